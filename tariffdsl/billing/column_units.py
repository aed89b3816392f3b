"""The unit that a table states for an input, in the input's header or in a column of units."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import typed_unit, unit_in
from tariffdsl.files.meter.units import unit_named
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl_compiler.diagnostics import nearest
from tariffdsl_compiler.figures import CURRENCY_SIGNS
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import CURRENCIES, Unit, UnitTable

# A row's cells in the columns of units.
Texts = Sequence[object]
_UNIT_HEADER = re.compile(r"(.*?)(?:units?(?:ofmeasure(?:ment)?)?|uom)")
_PER = re.compile(r"(?i)(?:/|\bper\b).*")
_MONEY = re.compile(rf"([^\W\d_]+|[{CURRENCY_SIGNS}¢])((?:(?: ?/ ?| per )[^\W_]+)*)")
_SIGN_IN_HEADER = re.compile(rf"(?i)[{CURRENCY_SIGNS}¢]|usd(?=\W*$)")
_COINS = {name.lower() for each in CURRENCIES.values() for name in each.hundredths}
_MAIN_MONEY = {name for each in CURRENCIES.values() for name in (each.code, each.sign)}
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_POWER = re.compile(r"(?i)[kmg]?wh\w{0,2}|[kmg](?:w|va|var|varh)")
_SCALE = re.compile(
    r"(?i)(?<![0-9])(?:1[,.' ]?0{2,}|000s?)(?![0-9])|thousand|million"
    r"|(?:(?<![a-z])x|[*\N{MULTIPLICATION SIGN}]) ?[0-9]+"
)


@frozen(eq=False)
class Declarations:
    """Each declaration of one input, with the units that its book knows. Sheets may differ."""

    inputs: tuple[tuple[Input, UnitTable], ...]

    @classmethod
    def of(cls, wanted: Input, books: Sequence[Book]) -> "Declarations":
        found = [
            (value, book.units)
            for book in books
            for revision in (*book.all_revisions(), book.common)
            if isinstance(value := revision.values.get(wanted.name), Input) and value.is_settable
        ]
        if all(each is not wanted for each, _ in found):
            found.append((wanted, books[0].units))
        return cls(tuple({(each.type, table): (each, table) for each, table in found}.values()))

    def spelling(self, text: str) -> str | None:
        """`text` as a book spells that unit, if it is one. Meters have spellings of their own."""
        for each in (text.strip(), unit_named(text) or ""):
            each = "litre" if each == "L" else each
            if each == "%" or (self._unit(each) and not self._is_stray_coin(each)):
                return each
        return None

    def _is_stray_coin(self, spelling: str) -> bool:
        """`(C)` is no cent, and `CT` beside a usage is no money at all."""
        unit = self._unit(spelling)
        if not (unit and unit.has_money and unit.money.size != 1):
            return False
        is_priced = any(each.type.unit.has_money for each, _ in self.inputs)
        return spelling in ("c", "C", "P", "CT") or not is_priced

    def converts(self, spelling: str) -> bool:
        """Whether a value in this unit can be given for the input."""
        if spelling == "%":
            return any(each.type.percent for each, _ in self.inputs)
        return any(self._factors(spelling))

    def resembles(self, text: str) -> bool:
        """Whether `text` looks like a unit for the input, such as `MWhr` or `1000 kWh`."""
        known = {name for _, table in self.inputs for name in table.names()}
        return any(
            self.converts(each) for each in nearest(text.split()[-1], known, 3) if len(each) > 1
        )

    def is_bare_money(self, spelling: str) -> bool:
        """Whether it leaves the "per kWh" of a price to the declaration, as `£` does."""
        unit, declared = self._unit(spelling), [each.type.unit for each, _ in self.inputs]
        return bool(unit and unit.is_money) and any(
            each.money.is_money and not each.is_money for each in declared
        )

    def can_head(self, spelling: str) -> bool:
        return self.converts(spelling) or self.is_bare_money(spelling)

    def is_declared(self, spelling: str) -> bool:
        if self.is_bare_money(spelling) and (unit := self._unit(spelling)):
            return all(unit.factor_to(each.type.unit.money) == 1 for each, _ in self.inputs)
        return all(factor == 1 for factor in self._factors(spelling))

    def are_same(self, one: str, other: str) -> bool:
        first, second = self._unit(one), self._unit(other)
        if not (first and second):
            return one == other
        # "$0.50" leaves its "per therm" to the header.
        return first.factor_to(second) == 1 or (first.is_money and second.has_money)

    def _unit(self, spelling: str) -> Unit | None:
        return next(filter(None, (typed_unit(spelling, table) for _, table in self.inputs)), None)

    def _factors(self, spelling: str) -> list[object]:
        found = ((typed_unit(spelling, table), each) for each, table in self.inputs)
        return [unit and unit.factor_to(each.type.unit) for unit, each in found]


class UnitError(InputError):
    """A fault in the row at `index`, among those that were given."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


@frozen(eq=False)
class StatedUnit:
    """Wherever a table states a unit, it means what it would mean typed after the number."""

    name: str
    declarations: Declarations
    in_header: str | None = None
    # The headers of its columns of units, and the other inputs that those serve.
    columns: tuple[str, ...] = ()
    shared_with: tuple[Declarations, ...] = ()
    # What to say of a row whose unit is not the book's.
    if_converted: Notice | None = None

    def needs_converting(self, unit: str | None) -> bool:
        return unit is not None and not self.declarations.is_declared(unit)

    def of_row(self, texts: Texts) -> str | None:
        """The unit of a row that has `texts` in the columns of units."""
        stated = (self._unit_in(*each) for each in zip(self.columns, texts, strict=True))
        units = [each for each in (*stated, self.in_header) if each]
        for other in units[1:]:
            self._check_same(units[0], other)
        return units[0] if units else None

    def apply(self, rows: Sequence[tuple[object, Texts]]) -> list[object]:
        """Each row's cell as a value for the input."""
        values, unstated, is_converted = [], None, False
        for index, (cell, texts) in enumerate(rows):
            try:
                unit = None if cell is None else self.of_row(texts)
                values.append(self._value(cell, unit) if unit else cell)
            except InputError as error:
                raise UnitError(str(error), index) from None
            is_converted |= values[-1] is not cell
            if unstated is None and cell is not None and not (unit or unit_in(cell) or any(texts)):
                unstated = index
        if is_converted and unstated is not None:
            raise UnitError(f"this row has no unit for {self.name}, but others do", unstated)
        return values

    def doubts(self, texts: Texts) -> list[Notice]:
        """A column named `unit` may hold anything, such as an apartment's number."""
        message = 'The column "{}" has text that is not a unit, which made no difference.'
        units = [self.declarations.spelling(str(text)) if text else "" for text in texts]
        unknown = (header for header, unit in zip(self.columns, units, strict=True) if unit is None)
        notices = [Notice("column-ignored", message.format(header)) for header in unknown]
        if self.if_converted and any(map(self.needs_converting, filter(None, units))):
            notices.append(self.if_converted)
        return notices

    def _unit_in(self, header: str, text: object) -> str | None:
        if not (text := "" if text is None else str(text).strip()):
            return None
        unit = self.declarations.spelling(text)
        if unit is None and (subject_of_units(header) != "" or self.declarations.resembles(text)):
            raise InputError(
                f'"{text}", in the column "{header}", is not a unit that this book knows'
            )
        if unit and not self.declarations.converts(unit):
            if any(other.converts(unit) for other in self.shared_with):
                return None
        return unit

    def _value(self, cell: object, unit: str) -> object:
        if (typed := unit_in(cell)) is None:
            return cell  # it is no number, which `read_value` will say
        if own := typed and self.declarations.spelling(typed):
            self._check_same(own, unit)
            per = _PER.search(unit)
            if per and not _PER.search(own) and self.needs_converting(unit):
                return f"{cell} {per[0]}"  # "$50" under "$/MWh"
        if typed or not self.needs_converting(unit):
            return cell
        # A spreadsheet keeps the 6% that it shows as 0.06.
        if unit == "%" and isinstance(cell, Decimal | Real) and 0 < abs(float(cell)) <= 1:
            raise InputError(
                f"{cell} could be {cell}% or a fraction; take the % out of the header, and give "
                f"{self.name} as a fraction or with its % sign"
            )
        return f"{cell} {unit}"

    def _check_same(self, one: str, other: str) -> None:
        if not self.declarations.are_same(one, other):
            raise InputError(f"the unit of {self.name} is both {one} and {other}; keep one")


def unit_in_header(header: str, wanted: Input, declarations: Declarations) -> str | None:
    """The unit in a header of any wording, such as `Verbrauch in MWh` or `Volum [MWh]`."""
    if wanted.type.kind != "number":
        return None
    if wanted.type.percent:
        return "%" if "%" in header else None
    if not wanted.type.unit:
        return None
    texts = [it for it in _IN_BRACKETS.findall(header) if declarations.spelling(it)]
    if not texts and wanted.type.unit.has_money:
        texts = _money_in(header, wanted, declarations)
    elif not texts:
        texts = [word for word in _words(header) if _is_unit(word, declarations)]
    units = [declarations.spelling(text) or text for text in texts]
    if per := next(filter(_is_metered, _words(header)), None):
        per = declarations.spelling(per) or per  # as in `MWh price (£)`
        units = [f"{it} per {per}" if declarations.is_bare_money(it) else it for it in units]
    is_scaled = bool(_SCALE.search(header)) and not wanted.type.unit.has_money
    if is_scaled or not all(
        declarations.can_head(it) and declarations.are_same(it, units[0]) for it in units
    ):
        raise InputError(
            f"the column \"{header}\" can't be read as {wanted.name}, since its header doesn't "
            f"give one unit that converts to {wanted.type.unit}; correct it, or name another column"
        )
    if not units or (declarations.is_bare_money(units[0]) and declarations.is_declared(units[0])):
        return None
    return units[0]


def _money_in(header: str, wanted: Input, declarations: Declarations) -> list[str]:
    """Money among other words, as in `Spot øre/kWh excl. VAT`, even if it is not the book's."""
    found = []
    for money, per in _MONEY.findall(re.sub(r"(?i)per[ _]?cent", "", header).replace("_", " ")):
        is_coin = money.lower() in _COINS and (per or len(money) > 2)
        is_own_name = column_key(money) in wanted.name.split("_")
        is_books = money.upper() in _MAIN_MONEY and declarations.spelling(money)
        if (is_coin and not is_own_name) or is_books or money in _MAIN_MONEY:
            found.append(money + per)
    return found


def money_beside_name(header: str, wanted: Input, declarations: Declarations) -> str | None:
    """The `£` of `Price (£)`, a header that matches `price` as it stands."""
    found = _SIGN_IN_HEADER.search(header)
    if not (found and wanted.type.unit.money.is_money) or wanted.name.endswith("usd"):
        return None
    if declarations.spelling(found[0]):
        return found[0]
    # An unlisted currency may well be written with a sign, as pesos are with $.
    if found[0] == "¢" or all(it.currency.code in CURRENCIES for _, it in declarations.inputs):
        raise InputError(
            f'the column "{header}" can\'t be read as {wanted.name}, which is in '
            f"{wanted.type.unit}; correct the header, or convert its figures"
        )
    return None


def metered_units(header: str) -> list[str]:
    """The words of a header that are a meter's units, or multiples like `1000`."""
    return [*filter(_is_metered, _words(header)), *_SCALE.findall(header)]


def _is_metered(word: str) -> bool:
    return bool(unit_named(word) or _POWER.fullmatch(word))


def _words(header: str) -> list[str]:
    """`UsageMWh` ends in a word of its own."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[kKMG]?W[hH]?\b)", " ", header)
    return re.findall(r"[^\W_]{2,}", unicodedata.normalize("NFKC", spaced))


def _is_unit(word: str, declarations: Declarations) -> bool:
    """Other units, such as `month`, are ordinary words in a header."""
    unit = declarations.spelling(word)
    return _is_metered(word) or bool(unit and declarations.converts(unit))


def subject_of_units(header: str) -> str | None:
    """`demand` for `Demand unit`, nothing for `unit`, and None for any other header."""
    found = _UNIT_HEADER.fullmatch(column_key(header))
    return found[1] if found else None
