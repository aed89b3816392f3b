"""Which sheets of a bill carry a balance, what the bill leaves of it, and when it lapses."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.ir.bill_lines import BillLines
from tariffdsl_compiler.ir.book import Attachment, Book, Figure, Rounding, Step
from tariffdsl_compiler.ir.linker import Linker
from tariffdsl_compiler.ir.nodes import END, FALSE, TRUE, Expr
from tariffdsl_compiler.ir.periods import EVERY_DAY
from tariffdsl_compiler.ir.program import Linked
from tariffdsl_compiler.ir.rate_changes import sheets_in_force


def carriers_of(sheets: Iterable[Attachment], name: str) -> list[tuple[Attachment, Figure]]:
    """The sheets that carry a balance, in order of date."""
    found = (
        (sheet, figure)
        for sheet in sheets
        for figure in sheet.revision.figures
        if figure.balance and figure.name == name
    )
    return sorted(found, key=lambda pair: pair[0].last)


def closing_balance(lines: BillLines, carriers: list[tuple[Attachment, Figure]]) -> Linked:
    """The opening balance, moved by each part's share of what its revision would do to it."""
    linker, core = lines.linker, lines.linker.core
    type = carriers[-1][1].value.type
    terms: list[Expr] = []
    values: list[Linked] = []
    moves: dict[tuple[str, Rounding], list[Expr]] = defaultdict(list)
    is_whole: Expr = FALSE
    for sheet, figure in carriers:
        assert figure.balance
        for part in lines.period.parts(sheet, figure.value.uses):
            place = lines.place(sheet.revision, part.day, Step.ROUNDING)
            place.season = part.season
            value = linker.link(figure.value, place)
            if part.days == EVERY_DAY:
                return value
            factor = core.const(figure.value.type.unit.factor_to(type.unit) or Fraction(1))
            if not terms:
                values.append(linker.link(figure.balance, place))
                terms.append(values[0].node)
            values.append(linker.guard(lines.has_days(part), value))
            moved = lines.shares.movement(figure.value, figure.balance, place, part.days)
            key = sheet.revision.sheet_id, lines.period.line_rounding(sheet.revision)
            moves[key].append(core.op("mul", moved, factor))
            if part.season:
                is_all = core.op("eq", lines.shares.count(part.days), lines.days)
                is_whole = core.op("or", is_whole, is_all)
    for (_, rounding), amounts in moves.items():
        moved = core.sum(amounts)
        if type.unit.is_money:  # as its lines are, so that what is drawn is what is credited
            step = rounding.increment and rounding.increment / type.unit.size
            rounded = core.rounded(moved, step, rounding.mode)
            moved = core.op("if", is_whole, moved, rounded)
        terms.append(moved)
    return linker.combine(core.sum(terms), type, *values)


def note_lapse(
    linker: Linker,
    book: Book,
    schedule: str,
    last: int,
    sheet: Attachment,
    figure: Figure,
    closing: Linked,
) -> None:
    # Its days on this bill may run past its own end, where one day settles a change.
    core, after = linker.core, min(sheet.last, sheet.revision.last) + 1
    following = sheets_in_force(book, schedule, after, after)
    carried = {e.name for each in following for e in each.revision.figures if e.balance}
    # Where the schedule itself ends, the book has no later bill to speak of.
    if figure.name in carried or not book.sheets["schedule"][schedule].on(after):
        return
    has_ended = TRUE if after <= last else core.op("eq", END, core.const(Fraction(after)))
    message = (
        f"{sheet.revision.citation} carries {figure.name} only through {to_date(after - 1)}. "
        "The balance that this bill shows lapses: no later bill credits or collects it."
    )
    is_left = core.op("not", core.op("eq", closing.node, core.zero))
    linker.note("balance-lapses", message, core.op("and", has_ended, is_left))
