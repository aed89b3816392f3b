"""Which sheets of a bill carry a balance, which charges read it, and when it lapses."""

from collections.abc import Iterable
from fractions import Fraction

from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.ir.book import Attachment, Book, Charge, Figure
from tariffdsl_compiler.ir.linker import Linker
from tariffdsl_compiler.ir.nodes import END, TRUE, Input
from tariffdsl_compiler.ir.parts import sheets_in_force
from tariffdsl_compiler.ir.program import Linked


def carriers_of(sheets: Iterable[Attachment], name: str) -> list[tuple[Attachment, Figure]]:
    """The sheets that carry a balance, in order of date."""
    found = (
        (sheet, figure)
        for sheet in sheets
        for figure in sheet.revision.figures
        if figure.balance and figure.name == name
    )
    return sorted(found, key=lambda pair: pair[0].last)


def reads_money_balance(charge: Charge) -> bool:
    return any(
        isinstance(each, Input) and each.role == "carried" and each.type.unit.is_money
        for each in charge.uses
    )


def note_lapse(
    linker: Linker,
    book: Book,
    schedule: str,
    last: int,
    sheet: Attachment,
    figure: Figure,
    closing: Linked,
) -> None:
    core, after = linker.core, sheet.last + 1
    following = sheets_in_force(book, schedule, after, after)
    carried = {e.name for each in following for e in each.revision.figures if e.balance}
    # Where the schedule itself ends, the book has no later bill to speak of.
    if figure.name in carried or not book.sheets["schedule"][schedule].on(after):
        return
    has_ended = TRUE if after <= last else core.op("eq", END, core.const(Fraction(after)))
    message = (
        f"{sheet.revision.citation} carries {figure.name} only through {to_date(sheet.last)}. "
        "The balance that this bill shows lapses: no later bill credits or collects it."
    )
    is_left = core.op("not", core.op("eq", closing.node, core.zero))
    linker.note("balance-lapses", message, core.op("and", has_ended, is_left))
