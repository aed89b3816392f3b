"""Usage from readings of a meter's dial."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise, permutations

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.columns import Column, Role
from tariffdsl.files.meter.readings import DAY, HOUR, Flow, Reading, when
from tariffdsl.files.tables.cells import label, quoted
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table

_MULTIPLIER = re.compile(
    r"(?:meter|billing|kwh|usage|ct)*(?:multiplier|mult|multiplyingfactor|scalingfactor)"
    r"|(?:meter|billing)constant|ctratio"
)
_ONE = re.compile(r"[x×]? *0*1(?:[.,]0*)?", re.IGNORECASE)
_Figures = Sequence[Decimal | None]


def dial_usage(
    name: str, reads: Sequence[Reading], notices: list[Notice], multiplier: Decimal = Decimal(1)
) -> list[Reading]:
    """The usage from each read to the next. A read is what the dial showed at its `start`.

    The reads may be in any order, and their durations are ignored. Usage takes its place from the
    later read, and is an estimate if either read is.
    """
    usage = []
    for old, new in pairwise(sorted(reads, key=lambda r: (r.start // HOUR, r.fold, r.start))):
        where = f"{name}, {new.place}"
        if (old.start, old.fold) == (new.start, new.fold):
            if old.value != new.value:
                raise FileError(
                    f"{where}: the dial reads {new.value:f} at {when(new.start)}, but {old.place} "
                    f"has {old.value:f} for the same time"
                )
            continue
        value = EXACT.multiply(advance(where, old.value, new.value, notices), multiplier)
        estimated = old.estimated or new.estimated
        usage.append(
            Reading(old.start, new.start - old.start, value, new.place, estimated, old.offset)
        )
    return usage


def advance(where: str, old: Decimal, new: Decimal, notices: list[Notice]) -> Decimal:
    """How far a dial turned. It rolled over only if that took under a tenth of a full turn."""
    if min(old, new) < 0:
        raise FileError(f"{where}: a dial can't read {min(old, new):f}")
    if new >= old:
        return EXACT.subtract(new, old)
    turn = 10 ** (old.adjusted() + 1) if old >= 1000 else 0
    turned = EXACT.add(EXACT.subtract(new, old), turn)
    if not 0 < turned < turn // 10:
        raise FileError(
            f"{where}: the dial falls from {old:f} to {new:f}, which is no clear rollover. "
            "Correct the reading; or if the meter was changed, give the usage in place of the reads"
        )
    message = (
        f"{where}: the dial falls from {old:f} to {new:f}. It was taken to have rolled over at "
        f"{turn:,}, and so to have advanced by {turned:f}. Check that the meter was not changed."
    )
    notices.append(Notice("dial-rollover", message))
    return turned


def check_multiplier(table: Table, columns: Sequence[Column]) -> None:
    """Refuse a multiplier other than 1, unless the table shows that its usage includes it."""
    for each in columns:
        if _MULTIPLIER.fullmatch(column_key(each.header)):
            texts = [label(cell) for cell in table.cells(each.header)]
            index = next((at for at, text in enumerate(texts) if _multiplies(text)), None)
            if index is not None and not _is_applied(table, columns, _figures(table, each)):
                raise _unapplied(table.where(index, each.header), texts[index], "column")
    for name, text in _titled(table):
        if not _is_applied(table, columns, [_plain(text)] * len(table)):
            raise _unapplied(f"{table.name}, title {quoted(name)}", text, "row")


def multipliers(table: Table) -> list[Decimal]:
    """What each row's advance of the dial is multiplied by, from a column or a title."""
    headers = [header for header in table.columns if _MULTIPLIER.fullmatch(column_key(header))]
    titled = [text for _, text in _titled(table)]
    if "multiplier" in table.format.columns:
        headers, titled = ["multiplier"], []
    if len(headers) + len(titled) > 1:
        raise FileError(
            f"{table.name} has several multipliers; name one with --column multiplier=HEADER"
        )
    if not headers:
        factor = _plain(titled[0]) if titled else Decimal(1)
        if not factor:
            raise FileError(f"{table.name}: write its multiplier, {titled[0]}, like 40 or 1.5")
        return [factor] * len(table)
    factors = [factor or Decimal(0) for factor in table.numbers(headers[0])]
    for index, factor in enumerate(factors):
        if factor <= 0:
            raise FileError(f"{table.where(index, headers[0])}: give a multiplier above zero")
    return factors


def _titled(table: Table) -> Iterator[tuple[str, str]]:
    """The name and the text of each multiplier other than 1 above the header."""
    for title in table.titles:
        cells = [part.strip() for cell in title for part in re.split("[:=]", cell) if part.strip()]
        for name, text in pairwise(cells):
            if _MULTIPLIER.fullmatch(column_key(name)) and _multiplies(text):
                yield name, text


def _plain(text: str) -> Decimal | None:
    return Decimal(text) if re.fullmatch(r"[0-9]+(?:\.[0-9]+)?", text) else None


def _multiplies(text: str) -> bool:
    return bool(re.search(r"\d", text)) and not _ONE.fullmatch(text)


def _unapplied(where: str, factor: str, part: str) -> FileError:
    return FileError(
        f"{where}: the multiplier is {factor}, and the file doesn't show that its usage includes "
        f"it. If it does, delete that {part}. If not, first multiply the usage, and any demand, "
        "by it in a spreadsheet"
    )


def _figures(table: Table, column: Column) -> _Figures:
    with suppress(FileError):
        return table.numbers(column.header)
    return [None] * len(table)


def _is_applied(table: Table, columns: Sequence[Column], factors: _Figures) -> bool:
    """Whether most usage is the multiplier times what the dial advanced, to the nearest unit."""
    usages = [_figures(table, each) for each in columns if each.role is Role.QUANTITY]
    dials = [
        _figures(table, each)
        for each in columns
        if each.role in (Role.OTHER, Role.TIME)
        and re.search("read|dial|register|index|previous|prior|current|present", each.header, re.I)
    ]
    for usage in usages:
        # Beside the therms of a gas bill are often the ccf that were multiplied to give them.
        for base in (*_advances(dials), *(each for each in usages if each is not usage)):
            fits = [
                abs(raw * factor - used) <= min(Decimal(1), abs(raw - used))
                for raw, factor, used in zip(base, factors, usage, strict=True)
                if raw and factor and used and factor != 1
            ]
            if sum(fits) * 2 > len(fits):
                return True
    return False


def _advances(dials: Sequence[_Figures]) -> Iterator[_Figures]:
    """From one column to another, or from each row to the next in either direction."""
    pairs = [*permutations(dials, 2)]
    pairs += [(each, other) for each in dials for other in ([None, *each[:-1]], [*each[1:], None])]
    for later, earlier in pairs:
        yield [
            None if new is None or old is None else new - old
            for new, old in zip(later, earlier, strict=True)
        ]


def check_rising(
    table: Table, quantity: Column, readings: Sequence[Reading], left_out: Sequence[Decimal]
) -> list[Notice]:
    """Refuse or question figures that rise as a dial's do, unless the user has named them.

    `left_out` are those of the earliest read, which ends no period.
    """
    if quantity.named_as or not readings:
        return []
    values = [*left_out, *(reading.value for reading in sorted(readings, key=lambda r: r.start))]
    steps = [(old, new - old) for old, new in pairwise(values) if new != old]
    is_usage = "usage" in quantity.words
    never_falls = bool(steps) and all(step > 0 for _, step in steps)

    def creeps(share: int) -> bool:
        """Whether nearly every change is a rise of under one part in `share`."""
        small = sum(0 < step * share < old for old, step in steps)
        return small >= 2 and (len(steps) - small) * 20 <= small

    header = quoted(quantity.header)
    of_meter = re.search("meter(?!ed)", column_key(quantity.header).replace("cubicmeter", ""))
    is_brief = readings[0].duration <= HOUR
    if creeps(100 if is_brief and not is_usage else 1000) or (
        never_falls and of_meter and not is_usage
    ):
        exported = quantity.flow is Flow.RECEIVED
        dial, usage = ("export_reading", "exports") if exported else ("reading", "usage")
        raise FileError(
            f"{table.name}: {header} keeps rising, so it looks like readings of the dial. To bill "
            f"their differences, give --column {dial}={header}; or if these figures are {usage}, "
            f"--column {usage}={header}"
        )
    are_periods = readings[0].duration > DAY + HOUR
    is_likely = (left_out and len(values) >= 3) or (len(steps) > 2 and (are_periods or creeps(10)))
    if is_usage or not (never_falls and is_likely):
        return []
    message = (
        f"{table.name}: {header} never falls. If its figures are the dial's, they aren't usage: "
        f"give --column reading={header}."
    )
    return [Notice("readings-rising", message)]
