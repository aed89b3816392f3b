"""Block tiers: each unit of the quantity must have exactly one price."""

from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl_compiler.check import formulas, pricing
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import LineRule
from tariffdsl_compiler.ir.nodes import ZERO, Expr, op
from tariffdsl_compiler.ir.types import NUMBER, YES_NO
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import NO_UNIT, Unit
from tariffdsl_compiler.wording import plural

_OPEN = ("over", "all")


@frozen
class _Mark:
    """A block's size or end as written: `count` of `unit`, for each of `times` if there is one."""

    count: Fraction
    unit: Unit
    times: ast.Formula | None

    def count_in(self, other: "_Mark") -> Fraction | None:
        factor = self.unit.factor_to(other.unit)
        return self.count * factor if factor and self.times == other.times else None

    def __str__(self) -> str:
        if self.times and not self.unit:
            return (
                self.times.span.text
                if self.count == 1
                else f"{self.count} * {self.times.span.text}"
            )
        return self.unit.show(self.count) + (f" of {self.times.span.text}" if self.times else "")


def block_lines(
    scope: Scope, statement: ast.Definition, label: str, quantity: Typed, ladder: Typed | None
) -> list[LineRule]:
    """A line for each block. The blocks fill on `ladder` if given, and `quantity` gets a share."""
    rows = [row for row in statement.body if isinstance(row, ast.BlockRow)]
    columns = next((row for row in statement.body if isinstance(row, ast.Columns)), None)
    for row in statement.body[1:]:
        if isinstance(row, ast.Columns):
            help = 'a block starts with "first", "next", "up to", "over" or "rest"'
            raise Fault("table-shape", "column names go above the blocks", row.span, help=help)
    counted = ladder or quantity
    prices, sizes = [], []
    for row in rows:
        with scope.checking.guarded():
            prices.append(_price(scope, statement, row, columns))
        with scope.checking.guarded():
            sizes.append(_size(scope, row, counted))
    if len(sizes) < len(rows) or any(isinstance(row, ast.Broken) for row in statement.body):
        raise AlreadyReported
    if not rows:
        raise Fault(
            "incomplete", "this charge has no blocks", statement.span, help="add them below"
        )
    _check_coverage(scope, rows, counted)
    if len(prices) < len(rows):
        raise AlreadyReported

    negative = f"{counted.span.text} is negative, and the blocks have no price for that"
    used = nodes.required(
        op("le", YES_NO, ZERO, counted.expr), counted.expr, negative, counted.span
    )
    used = pricing.split(scope, Typed(used, counted.span)).expr
    share = _share(quantity, ladder) if ladder else None
    lines: list[LineRule] = []
    filled: Expr | None = None
    for index, (row, price, end) in enumerate(zip(rows, prices, _ends(rows, sizes), strict=True)):
        reached = used
        if end is not None:
            edge = pricing.split(scope, Typed(end, row.span)).expr
            reached = op("min", used.type, used, edge)
            if filled and edge is not end:  # rounded shares of two close edges can cross
                reached = op("max", used.type, filled, reached)
        inside = reached if filled is None else nodes.minus(reached, filled)
        inside, filled = op("nonnegative", used.type, inside), reached
        if share:
            inside = op("mul", used.type, inside, share)
        title = f"{label}, {block_title(row)}" if len(rows) > 1 else label
        line = pricing.priced_line(scope, title, price, Typed(inside, quantity.span), row.span)
        any_used = op("not", YES_NO, op("eq", YES_NO, inside, ZERO))
        if price.expr.constant is None:  # a missing price matters only if its block is reached
            line = evolve(line, amount=nodes.choose(any_used, line.amount, ZERO))
        rules.within_limits(line.amount, row.span)
        lines.append(evolve(line, shown=any_used) if index else line)
    return lines


def _share(quantity: Typed, ladder: Typed) -> Expr:
    whole = rules.conform(ladder, quantity.type, "the blocks must count the same thing", quantity)
    none = op("eq", YES_NO, quantity.expr, ZERO)
    possible = op("or", YES_NO, op("lt", YES_NO, ZERO, whole), none)
    message = f"{quantity.span.text} is a part of {ladder.span.text}, which is zero"
    return nodes.required(possible, op("div", NUMBER, quantity.expr, whole), message, ladder.span)


def block_title(row: ast.BlockRow) -> str:
    return f"{row.kind} {row.size.span.text}" if row.size else "the rest"


def _price(
    scope: Scope, statement: ast.Definition, row: ast.BlockRow, columns: ast.Columns | None
) -> Typed:
    assert statement.basis
    names = [*columns.parts, *filter(None, [columns.total])] if columns else []
    if len(row.cells) != max(1, len(names)):
        count = len(row.cells)
        message = f"this block has {count} {plural('price', count)}, but needs {max(1, len(names))}"
        help = 'name the columns on a line above the blocks, like "margin + wacog = total"'
        other = (columns.span, "one for each of these") if columns else None
        raise Fault(
            "table-shape", message, row.span, "", "fill each column" if columns else help, other
        )
    cells = [
        pricing.with_basis(scope, formulas.lower(scope, cell), statement.basis)
        for cell in row.cells
    ]
    if not columns or not columns.total:
        return Typed(rules.total(cells, "+" * len(cells)), cells[0].span.through(cells[-1].span))
    *parts, printed = cells
    span = parts[0].span.through(parts[-1].span)
    added = Typed(rules.total(parts, "+" * len(parts)), span)
    agree = rules.compare("=", printed, added)
    if agree.constant is False:
        literals = (each for each in ast.walk(row.cells[-1]) if isinstance(each, ast.Literal))
        places = max((each.places for each in literals), default=0)
        assert added.expr.constant is not None
        right = added.type.show(added.expr.constant, places).split(" per ")[0]
        scope.reporter.report(
            "components-total",
            f"the parts of this price add up to {right}, not {printed.span.text}",
            printed.span,
            "the total says this",
            f"check each figure against the filed sheet; if the parts are right, write {right}",
            other=(span, f"these add up to {right}"),
        )
        return added
    if scope.checking.annotations:
        # The two are equal, and their mean shows that a bill rests on each figure in the row.
        both = rules.total([printed, added], "++")
        return Typed(nodes.scaled(both, Fraction(1, 2), both.type), printed.span)
    message = f"the parts of the price don't add up to {printed.span.text}"
    return Typed(nodes.required(agree, printed.expr, message, row.span), printed.span)


def _size(scope: Scope, row: ast.BlockRow, counted: Typed) -> Expr | None:
    if row.size is None:
        return None
    size = rules.number(formulas.lower(scope, row.size), "a block's size")
    if isinstance(size.expr.constant, Fraction) and size.expr.constant <= 0 and row.kind != "over":
        raise Fault(
            "bad-value", "a block must be larger than zero", size.span, help="check its size"
        )
    if length := pricing.length_of_period(size.unit, counted.unit, size.span):
        size = Typed(rules.product(size, length), size.span)
    return rules.conform(size, counted.type, f"this block must be {counted.type}", counted)


def _ends(rows: list[ast.BlockRow], sizes: list[Expr | None]) -> list[Expr | None]:
    """Where each block ends. Sizes that vary are kept from running backwards."""
    ends: list[Expr | None] = []
    reached: Expr = ZERO
    for row, size in zip(rows, sizes, strict=True):
        if size is None or row.kind in _OPEN:
            ends.append(None)
            continue
        end = op("add", size.type, reached, size) if row.kind == "next" else size
        reached = op("max", size.type, reached, end)
        if reached.constant is not None:
            reached = nodes.const(reached.constant, size.type)
        ends.append(reached)
    return ends


def _mark(scope: Scope, size: ast.Formula) -> _Mark:
    each, times = size, None
    if isinstance(size, ast.Operation) and size.operator == "of":
        each, times = size.operands
    value = formulas.lower(scope, each)
    if isinstance(value.expr.constant, Fraction):
        return _Mark(value.expr.constant, value.unit, times)
    return _Mark(Fraction(1), NO_UNIT, size)


def _check_coverage(scope: Scope, rows: list[ast.BlockRow], counted: Typed) -> None:
    for index, row in enumerate(rows):
        opens = row.kind in ("first", "up to", "all")
        if (index and (row.kind == "first" or rows[index - 1].kind in _OPEN)) or not (
            index or opens
        ):
            is_gap = row.kind == "over" and len(rows) == 1
            raise Fault(
                "blocks-gap" if is_gap else "blocks-order",
                (
                    "nothing prices what comes before this block"
                    if is_gap
                    else "these blocks are out of order"
                ),
                row.span,
                help='start with "first", go on with "next", and end with "over" or "rest"',
                other=(rows[index - 1].span, "it comes after this") if index else None,
            )
    end: _Mark | None = None
    for before, row in zip([None, *rows], rows, strict=False):
        if row.size is None:
            return
        mark = _mark(scope, row.size)
        count = mark.count_in(end) if end else None
        if row.kind == "over":
            assert before
            _check_top(scope, before, row, end, count)
            return
        if before and end and count is not None and row.kind == "up to" and count <= end.count:
            help = '"up to" counts from zero, so each must be above the one before'
            other = before.span, f"these blocks already reach {end}"
            raise Fault(
                "blocks-order", "these blocks are out of order", row.size.span, "", help, other
            )
        if row.kind != "next":
            end = mark if not end or count is not None else None
        else:
            end = evolve(end, count=end.count + count) if end and count is not None else None
    capped = counted.expr.maximum if isinstance(counted.expr, nodes.Input) else None
    within = end and capped is not None and _Mark(capped, counted.unit, None).count_in(end)
    if not (end and within and within <= end.count):
        raise Fault(
            "blocks-unpriced",
            f"the blocks leave {counted.span.text} {f'over {end}' if end else 'beyond them'} with"
            " no price",
            rows[-1].span,
            "this is the last block",
            f'add a block "{f"over {end}" if end else "rest"}"; '
            'if the filing has no price for it, declare one "missing"',
        )


def _check_top(
    scope: Scope, before: ast.BlockRow, row: ast.BlockRow, end: _Mark | None, start: Fraction | None
) -> None:
    assert row.size and before.size
    if end is None or start is None:
        message = "this block may not start where the ones before it end"
        help = 'their sizes vary, so write "rest" for the last block'
        raise Fault("blocks-gap", message, row.size.span, help=help)
    if start == end.count:
        return
    apart = evolve(end, count=abs(start - end.count))
    fixes = [f'"over {end}"']
    size = _mark(scope, before.size).count_in(end)
    if size is not None and (resized := size + start - end.count) > 0:
        fixes.insert(0, f'"{before.kind} {evolve(end, count=resized)}"')
    gap = start > end.count
    raise Fault(
        "blocks-gap" if gap else "blocks-overlap",
        f"the blocks leave {apart} with no price" if gap else f"the blocks price {apart} twice",
        row.size.span,
        f"but this one starts at {evolve(end, count=start)}",
        f"write {', or '.join(fixes)}",
        (before.size.span, f"these blocks end at {end}"),
    )
