"""The documents that a filing has beside its sheets."""

from collections.abc import Iterable, Mapping, Sequence

from tariffdsl.documents.model import PAPERS, Block, Document, Heading, Page, Paragraph, Table
from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.diff.result import Change
from tariffdsl.revising.filing.sheets import ListedSheet
from tariffdsl.revising.provisions.prose import capital, long_date
from tariffdsl.revising.sheet.imprint import MarginSymbol, imprint_of, legend_of, margin_symbols
from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.ir import book as ir


def index_of_sheets(sheets: Sequence[ListedSheet], after: Edition) -> Document:
    rows = [
        (each.number, each.title, each.latest.label, _effective(each.new), capital(each.status))
        for each in sheets
        if each.status or each.is_page
    ]
    header = "Sheet", "Title", "Revision", "Effective", "In this filing"
    return _document("Index of sheets", after, [Table("<<<<<", rows, header, ruled=True)])


def list_of_changes(sheets: Sequence[ListedSheet], after: Edition) -> Document:
    symbols = margin_symbols(after.book)
    blocks: list[Block] = []
    for sheet in sheets:
        parts = [(sheet.heading, sheet.changes)]
        parts += ((f"{sheet.number or sheet.title}: {e.title}", e.changes) for e in sheet.included)
        for heading, changes in parts:
            if changes:
                blocks += Heading(heading), _table_of(changes, symbols)
        if sheet.status and not any(changes for _, changes in parts):
            blocks += Heading(sheet.heading), Paragraph("Its redline marks what changes on it.")
    return _document("List of changes", after, blocks, legend_of(after.book))


def _table_of(changes: Sequence[Change], symbols: Mapping[str, MarginSymbol]) -> Table:
    rows = [
        (
            f"({symbols[each.symbol].letter})",
            each.item,
            each.before or "",
            each.after or "",
            "" if each.percent is None else f"{each.percent:+,}%",
        )
        for each in changes
    ]
    return Table("<<<<>", rows, ("", "Item", "Before", "After", "Change"), ruled=True)


def discontinued_sheet(sheet: ListedSheet, after: Edition) -> Document:
    """What takes the place of a sheet that ends."""
    old = sheet.latest
    when = f" after {long_date(to_date(old.last))}" if old.last < after.day else ""
    canceling = [Paragraph(f"Canceling {old.label}")] if old.label else []
    blocks = [*canceling, Paragraph(f"This sheet is discontinued{when}.")]
    return _document(sheet.heading, after, blocks)


def _effective(revision: ir.Revision | None) -> str:
    if revision is None or revision.kind == "book" or revision.first == FIRST_DAY:
        return ""
    return long_date(to_date(revision.first))


def _document(title: str, after: Edition, blocks: Iterable[Block], legend: str = "") -> Document:
    imprint = imprint_of(after, after.book.common)
    issuer = imprint.issuer and f"Issued by {imprint.issuer}"
    page = Page(
        filter(None, (after.book.title, imprint.tariff)),
        notes=filter(None, (issuer, legend)),
        size=PAPERS[imprint.paper],
    )
    return Document(title, (Heading(title, is_title=True), *blocks), page)
