"""How the rows and headings of a table or of blocks are laid out. Nothing here is checked."""

from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import counted


@frozen
class BlockColumn:
    """The blocks for one value of each key, as they would be written alone."""

    selectors: tuple[ast.Selector, ...]
    rows: tuple[ast.BlockRow, ...]


def keys_of(statement: ast.Definition) -> tuple[ast.Formula, ...]:
    return next((option.formulas for option in statement.options if option.kind == "by"), ())


def has_blocks(statement: ast.Definition) -> bool:
    if keys_of(statement):
        return bool(block_rows(statement))
    return bool(statement.body)


def block_rows(parent: ast.Statement) -> list[ast.BlockRow]:
    return [row for row in parent.body if isinstance(row, ast.BlockRow)]


def priced_rows(rows: Sequence[ast.BlockRow]) -> Iterator[ast.BlockRow]:
    """The blocks that are lines of the bill, which those with blocks inside them are not."""
    for row in rows:
        yield from priced_rows(block_rows(row)) if row.body else [row]


def ladders(rows: Sequence[ast.BlockRow]) -> Iterator[Sequence[ast.BlockRow]]:
    """These blocks, and then each set of blocks inside one."""
    yield rows
    for row in rows:
        if row.body:
            yield from ladders(block_rows(row))


def names_of(columns: ast.Columns | None) -> list[ast.Word]:
    return [*columns.parts, *filter(None, [columns.total])] if columns else []


def columns_of(statement: ast.Definition) -> ast.Columns | None:
    """The row of column names. Those that are repeated under each key are given once."""
    columns = next((row for row in statement.body if isinstance(row, ast.Columns)), None)
    names, times = names_of(columns), len(_across(statement))
    if columns and columns.total and times > 1 and names == names[: len(names) // times] * times:
        return evolve(columns, parts=columns.parts[: len(names) // times - 1])
    return columns


def block_columns(statement: ast.Definition) -> list[BlockColumn]:
    """Blocks with no heading are one column. The rows of `misshapen_blocks` are left out."""
    rows, across = block_rows(statement), _across(statement)
    if not keys_of(statement):
        return [BlockColumn((), tuple(rows))]
    width = _width(statement)
    return [
        BlockColumn(selectors, _column(rows, at, len(across), width))
        for at, selectors in enumerate(across)
    ]


def misshapen_blocks(statement: ast.Definition) -> Iterator[Fault]:
    headings, count, width = _headings(statement), len(_across(statement)), _width(statement)
    for heading in headings:
        if not count or len(heading.selectors) != count + 1:
            help = "give each heading one key for each column of prices"
            yield Fault(
                "table-shape", "this heading doesn't fit the columns", heading.span, help=help
            )
            return
    for row in priced_rows(block_rows(statement)) if headings else ():
        if not _column([row], 0, count, width):
            yield Fault(
                "table-shape",
                f"this block has {counted(len(row.cells), 'figure')}, but needs"
                f" {counted(count * width, 'price')}",
                row.span,
                help="fill each column; if the sizes differ, put each before its column's price",
                other=(headings[0].span, "for these columns"),
            )


def _headings(statement: ast.Definition) -> list[ast.TableRow]:
    """The headings above blocks, in the order of the keys."""
    found = {
        row.selectors[0].span.text.lower(): row
        for row in statement.body
        if isinstance(row, ast.TableRow) and row.kind == "heading"
    }
    names = (key.span.text.lower() for key in keys_of(statement))
    return [found[name] for name in names if name in found] if block_rows(statement) else []


def _across(statement: ast.Definition) -> list[tuple[ast.Selector, ...]]:
    headings = _headings(statement)
    if len(headings) < len(keys_of(statement)):
        return []
    return list(zip(*(each.selectors[1:] for each in headings), strict=False))


def _width(statement: ast.Definition) -> int:
    return max(1, len(names_of(columns_of(statement))))


def _column(
    rows: Sequence[ast.BlockRow], at: int, count: int, width: int
) -> tuple[ast.BlockRow, ...]:
    found = []
    for row in rows:
        if row.body:
            found.append(evolve(row, body=_column(block_rows(row), at, count, width)))
        elif len(row.cells) == count * width:
            found.append(evolve(row, cells=row.cells[at * width :][:width]))
        elif row.size and len(row.cells) + 1 == count * (width + 1):
            size, *cells = (row.size, *row.cells)[at * (width + 1) :][: width + 1]
            found.append(evolve(row, size=size, cells=tuple(cells)))
    return tuple(found)
