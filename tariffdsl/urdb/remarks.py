"""What a record says besides its prices: its dates, its limits and its free text."""

from collections.abc import Iterator, Mapping

from tariffdsl.urdb.draft import Draft, comment
from tariffdsl.urdb.fields import Fields, Unusable, as_text
from tariffdsl_compiler.wording import listing

_ORIGIN = {
    "utility": "Utility",
    "eiaid": "EIA number",
    "sector": "Sector",
    "servicetype": "Service",
    "uri": "Record",
    "source": "Source",
    "sourceparent": "Source's page",
    "supersedes": "Supersedes",
}
_COMMENTS = {
    "description": "Description",
    "basicinformationcomments": "Comments",
    "energycomments": "On energy",
    "demandcomments": "On demand",
}
_ATTRIBUTES = {"fixedattrs": "fixed", "energyattrs": "energy", "demandattrs": "demand"}
_BOOKKEEPING = ("revisions", "latestupdate", "isdefault")
_PART_OF_A_BILL = {"delivery": "delivery only", "energy": "energy supply only"}
# Longer than this, a field's value is cut short in a notice.
_LONGEST = 1000


def heading(fields: Fields) -> list[str]:
    """The record's own words, as comments."""
    lines: list[str] = []
    for name, title in _ORIGIN.items():
        lines += comment(f"{title}: {text}") if (text := fields.text(name)) else []
    for name, title in _COMMENTS.items():
        value = fields.take(name)
        written = value.splitlines() if isinstance(value, str) else [value]
        if paragraphs := list(filter(None, map(as_text, written))):
            paragraphs[0] = f"{title}: {paragraphs[0]}"
            lines += (["#"] if lines else []) + [
                line for each in paragraphs for line in comment(each)
            ]
    return lines


def write_dates(fields: Fields, draft: Draft) -> None:
    first, last = fields.day("startdate"), fields.day("enddate")
    if first and last and last < first:
        draft.notice(
            "urdb-dates",
            f"The record ends on {last}, before it begins on {first}. Its end is ignored, so "
            "these rates may have been replaced.",
        )
        last = None
    through = f" through {last}" if last else ""
    if first:
        draft.dates.append(f"effective {first}{through}")
        return
    draft.notice("urdb-dates", "The record does not say when its rates took effect.")
    if last:
        draft.dates.append(f'revision "Undated"{through}')


def write_notices(fields: Fields, draft: Draft) -> None:
    """Call this last: it reports whatever nothing else has read."""
    country = fields.text("country")
    if country.upper().replace(".", "") not in ("", "USA", "US", "UNITED STATES"):
        raise Unusable(f"it is for {country}, and does not say what currency its prices are in")
    if fields.flag("approved") is False:
        draft.notice("urdb-unapproved", "The database has not approved this record.")
    if part := _PART_OF_A_BILL.get(fields.text("servicetype").lower()):
        draft.notice("urdb-partial-service", f"The rate is for {part}, not for a whole bill.")
    if limits := list(_eligibility(fields)):
        text = f"The rate is open only to: {'; '.join(limits)}. This is not checked."
        draft.notice("urdb-eligibility", text)
    for name, kind in _ATTRIBUTES.items():
        if text := fields.text(name):
            opening = f"The record lists these beside its {kind} charges, and they are not billed"
            draft.notice("urdb-attributes", f"{opening}: {text}")
    if any(name in fields for name in _COMMENTS):
        text = (
            "The record's comments, at the top of its file, may describe charges not billed here."
        )
        draft.notice("urdb-comments", text)
    if noisy := list(dict.fromkeys(fields.noisy)):
        text = (
            f"These figures look like binary rounding, but are kept as written: {listing(noisy)}."
        )
        draft.reading(text)
    for name in _BOOKKEEPING:
        fields.take(name)
    for name, value in fields.unread().items():
        if _has_tiers(value):
            raise Unusable(f"{as_text(name)} holds rates, but is not a known field")
        if text := as_text(value):
            text = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
            opening = f"The field {as_text(name)} is not known, and is not billed"
            draft.notice("urdb-unknown-field", f"{opening}: {text}")


def _has_tiers(value: object) -> bool:
    if isinstance(value, Mapping):
        return "rate" in value or any(map(_has_tiers, value.values()))
    return isinstance(value, list) and any(map(_has_tiers, value))


def _eligibility(fields: Fields) -> Iterator[str]:
    ranges = (
        ("demand", fields.text("demandunits") or "kW", "peakkwcapacity", "min", "max"),
        ("usage", "kWh", "peakkwhusage", "min", "max"),
        ("voltage", "V", "voltage", "minimum", "maximum"),
    )
    for what, unit, stem, *ends in ranges:
        least, most, months = (fields.text(stem + end) for end in (*ends, "history"))
        bounds = [f"at least {least} {unit}"] if least not in ("", "0") else []
        bounds += [f"at most {most} {unit}"] if most not in ("", "0") else []
        if bounds:
            over = f" over {months} {'month' if months == '1' else 'months'}" if months else ""
            yield f"{what} of {' and '.join(bounds)}{over}"
    if category := fields.text("voltagecategory"):
        yield f"{category.lower()} voltage"
    if wiring := fields.text("phasewiring"):
        yield f"{wiring.lower()} wiring"
