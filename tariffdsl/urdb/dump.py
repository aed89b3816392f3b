"""The bulk JSON, which is a dump of OpenEI's MongoDB, put in the API's terms."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

from tariffdsl.urdb.fields import field_name

# The API's name for each field whose name differs by more than its case.
_API_NAMES = {
    "id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "supercedes": "supersedes",
    "energyratestrux": "energyratestructure",
    "energyrateunits": "energyrateunit",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandrateunits": "demandrateunit",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentrateunits": "coincidentrateunit",
    "coincidentsched": "coincidentrateschedule",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "fixedkeyvals": "fixedattrs",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "demandhist": "peakkwcapacityhistory",
    "energymin": "peakkwhusagemin",
    "energymax": "peakkwhusagemax",
    "energyhist": "peakkwhusagehistory",
    "servicemin": "voltageminimum",
    "servicemax": "voltagemaximum",
}
_NUMBERS = ("$numberInt", "$numberLong", "$numberDouble", "$numberDecimal")


def unwrapped(fields: dict[str, object]) -> object:
    """The plain value of one like {"$oid": "5a01"}. Any other object is returned as it is."""
    if len(fields) != 1:
        return fields
    ((kind, value),) = fields.items()
    if kind in ("$oid", "$date") and isinstance(value, str):
        return value
    with suppress(ArithmeticError):
        if kind in _NUMBERS and isinstance(value, str):
            number = Decimal(value)
            return value if number.is_nan() else number
        if kind == "$date" and isinstance(value, int | Decimal):
            return Decimal(value) / 1000  # from milliseconds
    return fields


def in_api_terms(record: object) -> object:
    """A record of the API, which has a label, is returned as it is."""
    if not isinstance(record, Mapping):
        return record
    names = set(map(field_name, record))
    if "label" in names or not ("_id" in record or names & _API_NAMES.keys() - {"id"}):
        return record
    fields: dict[str, object] = {}
    for key, value in record.items():
        name = field_name(key)
        if name.endswith("strux") and isinstance(value, list):
            value = [_tiers(period, name.removesuffix("strux") + "tiers") for period in value]
        elif name.endswith("keyvals") and isinstance(value, list):
            value = list(map(_attribute, value))
        name = _API_NAMES.get(name, name)
        if value is not None and fields.setdefault(name, value) != value:
            fields[f"{name} "] = value  # both are kept, so that the record is refused
    return fields


def _tiers(period: object, name: str) -> object:
    if isinstance(period, Mapping) and [*map(field_name, period)] == [name]:
        return next(iter(period.values()))
    return period


def _attribute(pair: object) -> object:
    if isinstance(pair, Mapping) and pair.keys() == {"key", "val"}:
        return {str(pair["key"]): pair["val"]}
    return pair
