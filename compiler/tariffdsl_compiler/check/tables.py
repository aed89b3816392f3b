"""Look-up tables: on keys, on bands, and on several of either."""

from collections.abc import Sequence
from fractions import Fraction

from tariffdsl_compiler.check import formulas, pricing
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.keys import key_values, lookup_key
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.check.typing_rules import AlreadyReported, Typed
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Expr, op
from tariffdsl_compiler.ir.types import NUMBER, YES_NO, Type, Value
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.wording import counted, listing

TableEntry = tuple[tuple[ast.Selector, ...], ast.Formula]
_Lowered = tuple[tuple[ast.Selector, ...], Expr]


def keys_of(statement: ast.Definition) -> tuple[ast.Formula, ...]:
    return next((option.formulas for option in statement.options if option.kind == "by"), ())


def key_position(statement: ast.Definition, name: str) -> int | None:
    """Which of the table's keys is just `name`."""
    names = [key.name.text if isinstance(key, ast.Name) else None for key in keys_of(statement)]
    return names.index(name) if name in names else None


def entries_of(statement: ast.Definition) -> tuple[list[TableEntry], list[Fault]]:
    """Each cell with its selectors, one for each key; and the rows that have the wrong shape."""
    entries: list[TableEntry] = []
    faults = []
    across: list[tuple[ast.Selector, ...]] = [()]
    for row in statement.body:
        if not isinstance(row, ast.TableRow):
            if row.kind == "heading":
                break
        elif row.kind == "heading":
            across = [(selector,) for selector in row.selectors[1:]]
        elif across and len(row.selectors) + len(across[0]) != len(keys_of(statement)):
            keys = listing(key.span.text for key in keys_of(statement))
            help = "start the row with a key or a band for each"
            faults.append(
                Fault("table-shape", f"this row lacks one of {keys}", row.span, help=help)
            )
        elif len(row.cells) != len(across):
            count = len(row.cells)
            message = f"this row has {counted(count, 'value')}, but needs {len(across)}"
            help = 'put quotes around a key of several words, like "Gold Hill"'
            if len(keys_of(statement)) > 1 and across == [()]:
                help = (
                    "to lay values across, start a heading with"
                    f' "{keys_of(statement)[-1].span.text}"'
                )
            elif row.selectors[0].span.text.lower() in ("first", "next"):
                help = 'blocks can\'t be "by" something; write a charge for each, with "when"'
            elif (
                across == [()] and count > 1 and isinstance(ast.core_of(row.cells[0]), ast.Literal)
            ):
                help = "a row gives one value; write a table for each column"
            elif count < len(across):
                help = 'for a figure that the filing lacks, declare it "missing" and use its name'
            faults.append(Fault("table-shape", message, row.span, help=help))
        else:
            entries += [
                (row.selectors + last, cell) for last, cell in zip(across, row.cells, strict=True)
            ]
    return entries, faults


def listed_keys(statement: ast.Definition, position: int) -> list[ast.Word]:
    found: dict[str, ast.Word] = {}
    for selectors, _ in entries_of(statement)[0]:
        for key in selectors[position].keys:
            found.setdefault(match_key(key.text), key)
    return list(found.values())


def lower_table(scope: Scope, statement: ast.Definition) -> Typed:
    written = keys_of(statement)
    if not written or not statement.body:
        help = 'it reads like "table fee by city:", with its rows indented below'
        message = "this table has no rows" if written else "this table doesn't say what it is by"
        raise Fault("incomplete", message, statement.span, help=help)
    entries, faults = entries_of(statement)
    for fault in faults:
        scope.reporter.add(fault.diagnostic)
    cells: list[Typed] = []
    for _, cell in entries:
        with scope.checking.guarded():
            value = formulas.lower(scope, cell)
            if statement.basis:
                value = pricing.with_basis(scope, value, statement.basis)
            rules.unify([*cells[:1], value], "mix in one table")
            cells.append(value)
    keys = formulas.operands(scope, written)
    if (
        faults
        or len(cells) < len(entries)
        or any(isinstance(r, ast.Broken) for r in statement.body)
    ):
        raise AlreadyReported
    if not cells:
        raise Fault("incomplete", "this table has no rows", statement.span, help="add them below")
    type, values = rules.unify(cells, "mix in one table")
    for value in cells if type.percent else ():
        rules.refuse_bare_figure(value)
    lowered = [(selectors, value) for (selectors, _), value in zip(entries, values, strict=True)]
    table = _Table(scope, statement, keys, type).select(lowered, 0)
    return Typed(rules.within_limits(table, statement.span), statement.span)


class _Table:
    def __init__(
        self, scope: Scope, statement: ast.Definition, keys: list[Typed], type: Type
    ) -> None:
        self.scope, self.statement, self.keys, self.type = scope, statement, keys, type
        name = statement.label or statement.name
        self.title = (
            f'the table "{name.text}"' if name else f"the table on {scope.kind} {scope.key}"
        )

    def select(self, entries: list[_Lowered], level: int) -> Expr:
        """Choose among `entries` by the key at `level`, and then by the later keys."""
        if level == len(self.keys):
            if len(entries) > 1:
                self._report_twice(entries[0][0], entries[1][0])
            return entries[0][1]
        key = self.keys[level]
        rest = [entry for entry in entries if entry[0][level].kind == "otherwise"]
        rows = [entry for entry in entries if entry[0][level].kind != "otherwise"]
        message = f"{self.title} has no row for this {key.span.text}"
        missing = nodes.Refuse(self.type, nodes.Refusal(message, self.statement.span))
        default = self.select(rest, level + 1) if rest else missing
        kinds = [selectors[level].kind == "keys" for selectors, _ in rows]
        if len(set(kinds)) > 1:
            odd = rows[kinds.index(not kinds[0])][0][level]
            help = "list keys, or give bands, but not both"
            raise Fault("table-shape", "this table mixes keys and bands", odd.span, help=help)
        if rows and not kinds[0]:
            return self._bands(rows, level, default, bool(rest))
        groups: dict[Value, list[_Lowered]] = {}
        understood = 0
        for entry in rows:
            with self.scope.checking.guarded():
                for value in key_values(self.scope, key, entry[0][level].keys):
                    groups.setdefault(value, []).append(entry)
                understood += 1
        if not rest and understood == len(rows):
            self._report_missing(key, groups)
        values = tuple(self.select(group, level + 1) for group in groups.values())
        positions = {value: index for index, value in enumerate(groups)}
        return nodes.case(lookup_key(key), positions, values, default, self.type)

    def _report_twice(self, first: Sequence[ast.Selector], again: Sequence[ast.Selector]) -> None:
        self.scope.reporter.report(
            "duplicate-name",
            f"{self.title} has two rows for {listing(each.span.text for each in again)}",
            again[0].span,
            "again here",
            "remove one of them",
            other=(first[0].span, "first here"),
        )

    def _report_missing(self, key: Typed, groups: dict[Value, list[_Lowered]]) -> None:
        # A table by schedule needs only the schedules it applies to; relations.py sees to that.
        if key.type is self.scope.checking.schedules:
            return
        if key.type.kind == "yes/no":
            absent = [word for n, word in enumerate(("no", "yes")) if Fraction(n) not in groups]
        elif key.expr is self.scope.facts.get("billing_month"):
            absent = [f"month {n}" for n in range(1, 13) if Fraction(n) not in groups]
        else:
            absent = [choice for choice in key.type.choices if match_key(choice) not in groups]
        if absent and not any(option.kind == "when" for option in self.statement.options):
            self.scope.reporter.report(
                "table-choice-missing",
                f"{self.title} has no row for {listing(absent, 'or')}",
                key.span,
                help=(
                    "such a bill is refused; add the row, or acknowledge this if it is not offered"
                ),
            )

    def _bands(self, rows: list[_Lowered], level: int, default: Expr, has_default: bool) -> Expr:
        key = self.keys[level]
        if key.type.kind != "date":
            rules.number(key, "what is looked up in bands")
        groups: dict[ast.Selector, list[_Lowered]] = {}
        for entry in rows:
            groups.setdefault(entry[0][level], []).append(entry)
        bands = list(groups)
        edges = [self._edge(band, key) for band in bands]
        rising = bands[0].kind in ("up to", "under")
        for index in range(1, len(bands)):
            _check_band(bands[index - 1], bands[index], edges[index - 1], edges[index])
        most = key.expr.maximum if isinstance(key.expr, nodes.Input) else None
        top = edges[-1].constant if bands[-1].kind == "up to" else None
        reaches_most = most is not None and isinstance(top, Fraction) and most <= top
        if bands[-1].kind in ("up to", "under") and not (has_default or reaches_most):
            follow = "over" if bands[-1].kind == "up to" else "from"
            edge = bands[-1].span.text.split(maxsplit=len(bands[-1].kind.split()))[-1]
            message = f"{self.title} has no row above {edge}"
            help = f'add a row "{follow} {edge}"'
            raise Fault("table-row-missing", message, bands[-1].span, help=help)
        for index in range(1, len(edges)):  # an edge that varies may pass the next one
            if edges[index].constant is None or edges[index - 1].constant is None:
                edges[index] = op("max", key.type, edges[index - 1], edges[index])
        # The row is found by counting the edges that the key has passed.
        passed = [
            op("lt" if band.kind in ("up to", "over") else "le", YES_NO, edge, key.expr)
            for band, edge in zip(bands, edges, strict=True)
        ]
        closed = sum(band.kind in ("up to", "under") for band in bands)
        if 0 < closed < len(bands):
            del passed[closed]  # "up to 300" and "over 300" share an edge
        count = op("add", NUMBER, *(nodes.choose(test, nodes.ONE, nodes.ZERO) for test in passed))
        positions: dict[Value, int] = {Fraction(n + (not rising)): n for n in range(len(bands))}
        values = tuple(self.select(group, level + 1) for group in groups.values())
        return nodes.case(count, positions, values, default, self.type)

    def _edge(self, band: ast.Selector, key: Typed) -> Expr:
        assert band.edge
        edge = formulas.lower(self.scope, band.edge)
        return rules.conform(edge, key.type, f"a band of {key.span.text} must be {key.type}", key)


def _check_band(before: ast.Selector, band: ast.Selector, last: Expr, edge: Expr) -> None:
    was_closed, closed = before.kind in ("up to", "under"), band.kind in ("up to", "under")
    low, high = last.constant, edge.constant
    step = high - low if isinstance(low, Fraction) and isinstance(high, Fraction) else None
    if was_closed and not closed:
        follow = "over" if before.kind == "up to" else "from"
        same = before.edge == band.edge if step is None else step == 0
        if band.kind == follow and same:
            return
        later = band.kind == "over" if same else step is not None and step > 0
        code, problem = ("blocks-gap", "leave a gap") if later else ("blocks-overlap", "overlap")
        help = f'write "{follow} {before.edge.span.text if before.edge else ""}"'
    elif (closed and not was_closed) or (step is not None and step <= 0):
        code, problem, help = "blocks-order", "are out of order", "list them from the lowest up"
    else:
        return
    raise Fault(
        code, f"these bands {problem}", band.span, "this one", help, (before.span, "follows this")
    )
