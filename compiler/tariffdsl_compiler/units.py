"""Units, which are the types of numbers. Units of one dimension convert exactly."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, lru_cache

from attrs import field, frozen

from tariffdsl_compiler.figures import CURRENCY_SIGNS, show_size

Dimension = frozenset[tuple[str, int]]


@frozen(cache_hash=True)
class NamedUnit:
    name: str
    plural: str
    dimension: Dimension
    # In the dimension's first unit.
    size: Fraction
    # For a sub-unit of money, such as pence, the currency's own unit.
    main: NamedUnit | None = None


@frozen(cache_hash=True)
class Unit:
    """A product of powers of named units, such as $ per kW per month."""

    powers: tuple[tuple[NamedUnit, int], ...] = ()
    dimension: Dimension = field(init=False, eq=False, repr=False)
    size: Fraction = field(init=False, eq=False, repr=False)

    @dimension.default
    def _dimension(self) -> Dimension:
        total: Counter[str] = Counter()
        for unit, power in self.powers:
            total.update({base: exponent * power for base, exponent in unit.dimension})
        return frozenset(item for item in total.items() if item[1])

    @size.default
    def _size(self) -> Fraction:
        size = Fraction(1)
        for unit, power in self.powers:
            size *= unit.size**power
        return size

    def __bool__(self) -> bool:
        return bool(self.powers)

    def factor_to(self, other: Unit) -> Fraction | None:
        """How many `other` one of this unit is, if they measure the same thing."""
        return self.size / other.size if self.dimension == other.dimension else None

    @property
    def has_money(self) -> bool:
        return ("money", 1) in self.dimension

    @property
    def is_money(self) -> bool:
        return self.dimension == MONEY

    @cached_property
    def money(self) -> Unit:
        """The money that a price is in: `p`, of `p per kWh`."""
        return Unit(tuple(item for item in self.powers if item[0].dimension == MONEY))

    def name(self, plural: bool = True) -> str:
        above = [unit for unit, power in self.powers for _ in range(power)]
        below = [f"per {unit.name}" for unit, power in self.powers for _ in range(-power)]
        names = [unit.name for unit in above[:-1]]
        names += [unit.plural if plural else unit.name for unit in above[-1:]]
        return " ".join(["-".join(names), *below]).strip()

    def show(self, value: Fraction, places: int = 0) -> str:
        """`$0.62450 per therm`, `3,500 therms`."""
        return self.show_ratio(*value.as_integer_ratio(), places)

    def show_ratio(self, above: int, below: int, places: int = 0) -> str:
        before, after = self._affixes[abs(above) != below]
        if above < 0:
            return f"-{before}{show_size(-above, below, places)}{after}"
        return f"{before}{show_size(above, below, places)}{after}"

    @cached_property
    def _affixes(self) -> list[tuple[str, str]]:
        """What is written before and after the digits: of one, and of any other number."""
        found = []
        for name in (self.name(plural=False), self.name()):
            if name and name[0] in CURRENCY_SIGNS and name[1:2] in ("", " "):
                found.append((name[0], name[1:]))
            elif self.has_money and name.partition(" ")[0] in ("p", "c", "¢"):
                found.append(("", name))
            else:
                found.append(("", f" {name}".rstrip()))
        return found

    @cached_property
    def _plural(self) -> str:
        return self.name()

    def __str__(self) -> str:
        return self._plural


NO_UNIT = Unit()
MONEY: Dimension = frozenset({("money", 1)})


def single(unit: NamedUnit) -> Unit:
    return Unit(((unit, 1),))


@lru_cache(maxsize=4096)
def multiply(left: Unit, right: Unit, sign: int = 1) -> tuple[Unit, Fraction]:
    """The unit of a product (or quotient, with `sign` -1), and what to scale its number by."""
    powers = dict(left.powers)
    for unit, power in right.powers:
        # Dth in $ per Dth cancels therms, and the factor makes up the difference.
        same = next((known for known in powers if known.dimension == unit.dimension), unit)
        powers[same] = powers.get(same, 0) + power * sign
    product = Unit(tuple(item for item in powers.items() if item[1]))
    if not product.dimension or product.is_money:
        # Pence per kWh times kWh is an amount, and amounts are in pounds.
        product = Unit(tuple((unit.main or unit, power) for unit, power in product.money.powers))
    return product, left.size * right.size**sign / product.size


def batch(count: Fraction, unit: Unit) -> Unit:
    """`1,000 gallons` as a unit, so that a price per 1,000 gallons stays as it is written."""
    name = unit.show(count)
    return single(NamedUnit(name, f"× {name}", unit.dimension, count * unit.size))


def _family(dimension: dict[str, int], *units: tuple[str, int | Fraction]) -> dict[str, Unit]:
    """Each unit is given as "name plural other-spellings...", with its size."""
    found: dict[str, Unit] = {}
    for spellings, size in units:
        names = spellings.split()
        unit = NamedUnit(names[0], names[:2][-1], frozenset(dimension.items()), Fraction(size))
        found |= dict.fromkeys(map(str.lower, names), single(unit))
    return found


_CUBIC_METRE = 1 / Fraction("0.3048") ** 3
_GALLON = Fraction(231, 1728)  # US liquid, in cubic feet

# Gas and electricity, kW and kVA, days and months are kept apart: a tariff must state the factor.
BUILT_IN = (
    _family(
        {"gas energy": 1},
        ("therm therms", 1),
        ("Dth Dth dekatherm dekatherms", 10),
        ("MMBtu", 10),
        ("Btu", Fraction(1, 100_000)),
    )
    | _family({"heat": 1}, ("MJ", 1), ("GJ", 1000))
    | _family({"power": 1}, ("kW", 1), ("W", Fraction(1, 1000)), ("MW", 1000))
    | _family({"power": 1, "hours": 1}, ("kWh", 1), ("Wh", Fraction(1, 1000)), ("MWh", 1000))
    | _family({"apparent power": 1}, ("kVA", 1), ("MVA", 1000))
    | _family({"apparent power": 1, "hours": 1}, ("kVAh", 1))
    | _family({"reactive power": 1}, ("kVAR", 1))
    | _family({"reactive power": 1, "hours": 1}, ("kVARh", 1))
    | _family({"horsepower": 1}, ("hp", 1))
    | _family(
        {"volume": 1},
        ("cf", 1),
        ("ccf ccf hcf", 100),
        ("Mcf", 1000),
        ("gallon gallons gal", _GALLON),
        ("kgal", 1000 * _GALLON),
        ("m3 m3 m³", _CUBIC_METRE),
        ("kL", _CUBIC_METRE),
        ("litre litres liter liters", _CUBIC_METRE / 1000),
    )
    | _family({"hours": 1}, ("hour hours", 1), ("minute minutes", Fraction(1, 60)))
    | _family({"days": 1}, ("day days", 1), ("week weeks", 7))
    | _family({"months": 1}, ("month months", 1), ("year years", 12))
    | _family({"pressure": 1}, ("psi", 1))
    | _family({"temperature": 1}, ("degree degrees", 1))
)
DAYS, MONTHS, MINUTES = BUILT_IN["day"], BUILT_IN["month"], BUILT_IN["minute"]


@frozen
class Currency:
    code: str
    # What amounts are written with: a sign such as $, or else the code.
    sign: str
    smallest: Fraction
    other_names: tuple[str, ...] = ()
    # Names that yield to a book's own units: the currency's, and then those of its hundredth.
    local_names: tuple[str, ...] = ()
    hundredths: tuple[str, ...] = ()

    @property
    def unit(self) -> Unit:
        return _money(self.sign)

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.code, self.sign, *self.other_names, *self.local_names, *self.hundredths

    def sub_unit(self, name: str, plural: str, size: Fraction) -> NamedUnit:
        return NamedUnit(name, plural, MONEY, size, self.unit.powers[0][0])


@lru_cache
def _money(sign: str) -> Unit:
    return single(NamedUnit(sign, sign, MONEY, Fraction(1)))


_CENT = Fraction(1, 100)
_CENTS = ("¢", "c", "ct", "cent", "cents")
# With "smallest amount" and no "sign", these print their code, as an unlisted currency does.
LOCAL_CURRENCIES = {
    code: Currency(code, names.split()[0], _CENT, (), tuple(names.split()), tuple(coins.split()))
    for code, names, coins in (
        ("NOK", "kr kroner", "øre"),
        ("DKK", "kr kroner", "øre"),
        ("SEK", "kr kronor", "öre"),
        ("CHF", "CHF Fr francs", "Rp"),
        ("INR", "₹ Rs rupees", "paise"),
    )
}
CURRENCIES = {
    currency.code: currency
    for currency in (
        *(
            Currency(code, "$", _CENT, ("dollars",), hundredths=_CENTS)
            for code in ("USD", "CAD", "AUD", "NZD", "MXN")
        ),
        Currency("EUR", "€", _CENT, ("euros",), hundredths=_CENTS),
        Currency("GBP", "£", _CENT, hundredths=("p", "pence")),
        Currency("JPY", "¥", Fraction(1), ("yen",)),
        Currency("KRW", "₩", Fraction(1), ("won",)),
    )
} | LOCAL_CURRENCIES


class UnitTable:
    """The units that one book knows, by any spelling and in any case."""

    def __init__(self, currency: Currency) -> None:
        self.currency = currency
        names = ("money", currency.code, currency.sign, *currency.other_names)
        self._declared = set(map(str.lower, names))
        spellings = (*self._declared, *map(str.lower, currency.local_names))
        self._units = BUILT_IN | dict.fromkeys(spellings, currency.unit)
        for name in currency.hundredths:
            self._units.setdefault(name.lower(), single(currency.sub_unit(name, name, _CENT)))

    def get(self, spelling: str) -> Unit | None:
        return self._units.get(spelling.lower())

    def declare(self, unit: NamedUnit) -> None:
        """A book's own unit hides a built-in one, so that a unit added later breaks no book."""
        spellings = unit.name.lower(), unit.plural.lower()
        self._units |= dict.fromkeys(spellings, single(unit))
        self._declared.update(spellings)

    def is_declared(self, spelling: str) -> bool:
        return spelling.lower() in self._declared

    def names(self) -> Iterator[str]:
        return (unit.name(plural) for unit in self._units.values() for plural in (False, True))
