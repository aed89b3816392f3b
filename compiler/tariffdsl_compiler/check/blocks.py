"""Block tiers: the lines that they put on a bill."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl_compiler.check import cells, facts, formulas, grids, over_each, pricing, tables
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.block_coverage import OPEN, check_coverage
from tariffdsl_compiler.check.by_period import Portion
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import LineRule
from tariffdsl_compiler.ir.nodes import ZERO, Expr, op
from tariffdsl_compiler.ir.types import NUMBER, YES_NO
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import listing, plural


@frozen
class BlockLines:
    lines: list[LineRule]
    # The price of the first unit.
    first_price: Expr | None


@frozen
class _Block:
    row: ast.BlockRow
    end: Expr | None
    price: cells.Composed | None
    inner: tuple["_Block", ...]


class Blocks:
    """A charge's blocks. They fill on `ladder` if given, and its own quantity gets a share."""

    def __init__(
        self, scope: Scope, statement: ast.Definition, ladder: Typed | None, is_daily: bool
    ) -> None:
        self._scope, self._statement, self._ladder = scope, statement, ladder
        self._is_daily = is_daily
        self._names = grids.columns_of(statement)
        self._columns = grids.block_columns(statement)
        self._checked: dict[int, tuple[_Block, ...]] = {}
        _check_layout(scope, statement)
        cells.require_components(self._names)

    def lines(self, portion: Portion) -> BlockLines:
        """A line for each block of each column, of which a bill shows one column's."""
        assert portion.quantity
        counted = self._ladder or portion.quantity
        if self._is_daily:
            _refuse_bills_amount(portion.quantity)
            _refuse_bills_amount(counted)
        for at, column in enumerate(self._columns):
            if at not in self._checked:
                with self._scope.checking.guarded():
                    self._checked[at] = self._blocks(column.rows, counted)
        if len(self._checked) < len(self._columns) or _has_broken_row(self._statement):
            raise AlreadyReported
        if not grids.keys_of(self._statement):
            lines = self._column_lines(0, portion)
            return BlockLines(lines, lines[0].price)
        numbers = [nodes.const(at) for at in range(len(self._columns))]
        keys = tables.lower_keys(self._scope, self._statement, portion.keys)
        chosen = tables.Chooser(self._scope, self._statement, keys, NUMBER, portion.keys).select(
            [(each.selectors, at) for each, at in zip(self._columns, numbers, strict=True)]
        )
        possible = nodes.walk([chosen])
        lines, first_price = [], None
        for at, number in enumerate(numbers):
            if number in possible:
                own = self._column_lines(at, portion)
                test = op("eq", YES_NO, chosen, number)
                lines += [_only_if(test, line) for line in own]
                first_price = _either(test, own[0].price, first_price)
        if not lines:
            message = f"these blocks have no column for {listing(portion.periods)}"
            raise Fault("table-row-missing", message, self._statement.span, help="add one")
        return BlockLines(lines, first_price)

    def _blocks(self, rows: Sequence[ast.BlockRow], counted: Typed) -> tuple[_Block, ...]:
        scope = self._scope
        contents: list[tuple[cells.Composed | None, tuple[_Block, ...]]] = []
        sizes = []
        for row in rows:
            with scope.checking.guarded():
                if row.body:  # an input's upper limit says nothing of what falls in one block
                    part = Typed(nodes.const(0, counted.type), counted.span)
                    contents.append((None, self._blocks(_inner_rows(row), part)))
                else:
                    contents.append((self._price(row), ()))
            with scope.checking.guarded():
                sizes.append(self._size(row, counted))
        if len(sizes) < len(rows) or _has_broken_row(self._statement):
            raise AlreadyReported
        if not rows:
            span = self._statement.span
            raise Fault("incomplete", "this charge has no blocks", span, help="add them below")
        check_coverage(scope, rows, counted)
        if len(contents) < len(rows):
            raise AlreadyReported
        found = zip(rows, _ends(rows, sizes), contents, strict=True)
        return tuple(_Block(row, end, *content) for row, end, content in found)

    def _price(self, row: ast.BlockRow) -> cells.Composed:
        count, needed = len(row.cells), max(1, len(grids.names_of(self._names)))
        if count == needed:
            return cells.composed(self._scope, self._statement, self._names, row.cells)
        message = f"this block has {count} {plural('price', count)}, but needs {needed}"
        if self._names:
            other = self._names.span, "one for each of these"
            raise Fault("table-shape", message, row.span, "", "fill each column", other)
        help = 'name the columns on a line above the blocks, like "margin + wacog = total"'
        if not count:
            help = "give its price, or indent the blocks that divide it below"
        raise Fault("table-shape", message, row.span, help=help)

    def _size(self, row: ast.BlockRow, counted: Typed) -> Expr | None:
        if row.size is None:
            return None
        size = rules.number(formulas.lower(self._scope, row.size), "a block's size")
        figure = size.expr.constant
        if isinstance(figure, Fraction) and figure <= 0 and row.kind != "over":
            help = "check its size"
            raise Fault("bad-value", "a block must be larger than zero", size.span, help=help)
        if length := pricing.length_of_period(size.unit, counted.unit, size.span):
            if self._is_daily and length.expr is facts.DAYS:
                length = Typed(nodes.const(1, length.type), length.span)
            size = Typed(rules.product(size, length), size.span)
        if self._is_daily and nodes.walk([size.expr]) & {facts.MONTHS, facts.DAYS}:
            message = "these blocks reset each day, but this size is for a longer time"
            raise Fault("unit-mismatch", message, size.span, help="give the size for one day")
        return rules.conform(size, counted.type, f"this block must be {counted.type}", counted)

    def _column_lines(self, at: int, portion: Portion) -> list[LineRule]:
        scope, quantity, blocks = self._scope, portion.quantity, self._checked[at]
        assert quantity
        counted = self._ladder or quantity
        negative = f"{counted.span.text} is negative, and the blocks have no price for that"
        used = nodes.required(
            op("le", YES_NO, ZERO, counted.expr), counted.expr, negative, counted.span
        )
        share = _share(quantity, self._ladder) if self._ladder else None
        lines: list[LineRule] = []
        for titles, block, inside in self._fill(blocks, self._split(used, counted.span)):
            assert block.price
            price, span = block.price.value, block.row.span
            if share:
                inside = op("mul", used.type, inside, share)
            if self._is_daily:
                inside = over_each.summed_daily(scope, inside, span)
                inside = pricing.split(scope, Typed(inside, span)).expr
            title = ", ".join([portion.label, *titles])
            line = pricing.priced_line(scope, title, price, Typed(inside, quantity.span), span)
            any_used = op("not", YES_NO, op("eq", YES_NO, inside, ZERO))
            if price.expr.constant is None:  # a missing price matters only if its block is reached
                line = evolve(line, amount=nodes.choose(any_used, line.amount, ZERO))
            rules.within_limits(line.amount, span)
            lines.append(
                evolve(
                    line,
                    shown=any_used if lines else None,
                    block=len(lines) + 1,
                    column=_column_keys(self._columns[at], portion),
                    components=block.price.components,
                    is_summed=line.is_summed or self._is_daily,
                )
            )
        return lines

    def _fill(
        self, blocks: Sequence[_Block], used: Expr
    ) -> Iterator[tuple[list[str], _Block, Expr]]:
        """Each priced block, after its titles from the outermost in, and how much falls in it."""
        filled: Expr | None = None
        for block in blocks:
            reached = used
            if block.end is not None:
                edge = self._split(block.end, block.row.span)
                reached = op("min", used.type, used, edge)
                if filled and edge is not block.end:  # rounded shares of two close edges can cross
                    reached = op("max", used.type, filled, reached)
            inside = reached if filled is None else nodes.minus(reached, filled)
            inside, filled = op("nonnegative", used.type, inside), reached
            own = [block_title(block.row)] if len(blocks) > 1 else []
            if block.inner:
                for titles, inner, part in self._fill(block.inner, inside):
                    yield own + titles, inner, part
            else:
                yield own, block, inside

    def _split(self, amount: Expr, span: Span) -> Expr:
        """A day's blocks are whole, so there it is their sums that are split between revisions."""
        return amount if self._is_daily else pricing.split(self._scope, Typed(amount, span)).expr


def _check_layout(scope: Scope, statement: ast.Definition) -> None:
    below = statement.body[len(grids.keys_of(statement)) + 1 :]
    for row in (each for top in below for each in ast.walk(top)):
        if isinstance(row, ast.Columns):
            raise _misplaced_names(row)
    faults = list(grids.misshapen_blocks(statement))
    if grids.keys_of(statement) and _has_broken_row(statement):
        raise AlreadyReported
    for fault in faults:
        scope.reporter.add(fault.diagnostic)
    if faults:
        raise AlreadyReported


def _refuse_bills_amount(quantity: Typed) -> None:
    """In `usage - allowance`, a whole bill's allowance would come off every day's usage."""
    if not any(each.measure for each in nodes.inputs_in(quantity.expr)):
        return
    for each in nodes.walk([quantity.expr]):
        is_given = isinstance(each, nodes.Input) and not (each.measure or each.is_series)
        is_amount = each.type.kind == "number" and each.type.unit.factor_to(quantity.unit)
        if is_amount and (is_given or each.constant):
            raise Fault(
                "misplaced",
                "these blocks reset each day, but this has an amount that is for the whole bill",
                quantity.span,
                help="for a daily allowance, add a first block at no charge; for a bill's,"
                " write a credit of its own",
            )


def _misplaced_names(row: ast.Statement) -> Fault:
    help = 'a block starts with "first", "next", "up to", "over" or "rest"'
    return Fault("table-shape", "column names go above the blocks", row.span, help=help)


def _inner_rows(row: ast.BlockRow) -> list[ast.BlockRow]:
    if isinstance(row.body[0], ast.Columns):
        raise _misplaced_names(row.body[0])
    return grids.block_rows(row)


def _has_broken_row(parent: ast.Statement) -> bool:
    return any(isinstance(row, ast.Broken) or _has_broken_row(row) for row in parent.body)


def _column_keys(column: grids.BlockColumn, portion: Portion) -> tuple[str, ...]:
    periods = dict(zip(portion.keys, portion.periods, strict=True))
    return tuple(periods.get(at, each.span.text) for at, each in enumerate(column.selectors))


def _only_if(test: Expr, line: LineRule) -> LineRule:
    if test.constant is True:
        return line
    shown = op("and", YES_NO, test, line.shown) if line.shown else test
    return evolve(line, amount=nodes.choose(test, line.amount, ZERO), shown=shown)


def _either(test: Expr, price: Expr | None, other: Expr | None) -> Expr | None:
    """`price` if `test` holds, and else the `other` columns' price."""
    if price is None:
        return other
    if other is None:
        return nodes.required(test, price, "no column of the blocks has this price", None)
    factor = price.type.unit.factor_to(other.type.unit)
    return nodes.choose(test, nodes.scaled(price, factor, other.type), other) if factor else None


def _share(quantity: Typed, ladder: Typed) -> Expr:
    whole = rules.conform(ladder, quantity.type, "the blocks must count the same thing", quantity)
    none = op("eq", YES_NO, quantity.expr, ZERO)
    possible = op("or", YES_NO, op("lt", YES_NO, ZERO, whole), none)
    message = f"{quantity.span.text} is a part of {ladder.span.text}, which is zero"
    return nodes.required(possible, op("div", NUMBER, quantity.expr, whole), message, ladder.span)


def block_title(row: ast.BlockRow) -> str:
    return f"{row.kind} {row.size.span.text}" if row.size else "the rest"


def _ends(rows: Sequence[ast.BlockRow], sizes: list[Expr | None]) -> list[Expr | None]:
    """Where each block ends. Sizes that vary are kept from running backwards."""
    ends: list[Expr | None] = []
    reached: Expr = ZERO
    for row, size in zip(rows, sizes, strict=True):
        if size is None or row.kind in OPEN:
            ends.append(None)
            continue
        end = op("add", size.type, reached, size) if row.kind == "next" else size
        reached = op("max", size.type, reached, end)
        if reached.constant is not None:
            reached = nodes.const(reached.constant, size.type)
        ends.append(reached)
    return ends
