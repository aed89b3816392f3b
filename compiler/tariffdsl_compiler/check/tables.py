"""Look-up tables: on keys, on bands, and on several of either."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from tariffdsl_compiler.check import cells, formulas, grids
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.cells import Composed
from tariffdsl_compiler.check.grids import keys_of as keys_of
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
_Row = tuple[tuple[ast.Selector, ...], tuple[ast.Formula, ...]]
# The keys, by position, whose values are settled before any bill.
FixedKeys = Mapping[int, Typed]
_Lowered = tuple[tuple[ast.Selector, ...], Expr]


def key_position(statement: ast.Definition, name: str) -> int | None:
    """Which of the table's keys is just `name`."""
    names = [key.name.text if isinstance(key, ast.Name) else None for key in keys_of(statement)]
    return names.index(name) if name in names else None


def entries_of(
    statement: ast.Definition, column: int | None = None
) -> tuple[list[TableEntry], list[Fault]]:
    """Each cell with its selectors, one for each key; and the rows that have the wrong shape.

    Where the table names its columns, `column` picks the cells of one.
    """
    rows, faults = _rows_of(statement)
    picked = slice(None) if column is None else slice(column, column + 1)
    return [(selectors, cell) for selectors, row in rows for cell in row[picked]], faults


def _rows_of(statement: ast.Definition) -> tuple[list[_Row], list[Fault]]:
    if grids.has_blocks(statement):
        columns = grids.block_columns(statement)
        priced = [(e.selectors, row.cells) for e in columns for row in grids.priced_rows(e.rows)]
        return priced, list(grids.misshapen_blocks(statement))
    rows: list[_Row] = []
    faults = []
    across: list[tuple[ast.Selector, ...]] = [()]
    width = max(1, len(grids.names_of(grids.columns_of(statement))))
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
        elif len(row.cells) != (needed := len(across) * width):
            message = f"this row has {counted(len(row.cells), 'value')}, but needs {needed}"
            help = _row_help(statement, row, needed, has_heading=across != [()] or width > 1)
            faults.append(Fault("table-shape", message, row.span, help=help))
        else:
            rows += [
                (row.selectors + last, row.cells[at * width :][:width])
                for at, last in enumerate(across)
            ]
    return rows, faults


def _row_help(statement: ast.Definition, row: ast.TableRow, needed: int, has_heading: bool) -> str:
    last = keys_of(statement)[-1].span.text
    if row.selectors[0].span.text.lower() in ("first", "next", "rest"):
        return (
            "a charge's blocks need a heading for each key, which starts with its name,"
            f' like "{last}", and lists its columns'
        )
    if len(keys_of(statement)) > 1 and not has_heading:
        return f'to lay values across, start a heading with "{last}"'
    if len(row.cells) < needed:
        return 'for a figure that the filing lacks, declare it "missing" and use its name'
    if not has_heading and row.cells and isinstance(ast.core_of(row.cells[0]), ast.Literal):
        return f'for several values in a row, name them in a heading that starts with "{last}"'
    return 'put quotes around a key of several words, like "Gold Hill"'


def listed_keys(statement: ast.Definition, position: int) -> list[ast.Word]:
    found: dict[str, ast.Word] = {}
    for selectors, _ in entries_of(statement)[0]:
        for key in selectors[position].keys:
            found.setdefault(match_key(key.text), key)
    return list(found.values())


class Table:
    """A table's checked cells: those of one named `column`, or else each row's one value."""

    def __init__(self, scope: Scope, statement: ast.Definition, column: int | None = None) -> None:
        self._scope, self._statement = scope, statement
        if not keys_of(statement) or not statement.body:
            help = 'it reads like "table fee by city:", with its rows indented below'
            lack = "has no rows" if keys_of(statement) else "doesn't say what it is by"
            raise Fault("incomplete", f"this table {lack}", statement.span, help=help)
        columns = grids.columns_of(statement)
        if column is None:
            cells.require_components(columns)
        rows, faults = _rows_of(statement)
        for fault in faults:
            scope.reporter.add(fault.diagnostic)
        self._selectors = [selectors for selectors, _ in rows]
        self._cells: list[Composed] = []
        for _, row in rows:
            with scope.checking.guarded():
                if column is None and columns:
                    cell = cells.composed(scope, statement, columns, row)
                else:
                    unit = cells.stated_unit(statement, columns, column or 0)
                    cell = Composed(cells.lower_cell(scope, statement, row[column or 0], unit))
                rules.unify([each.value for each in (*self._cells[:1], cell)], "mix in one table")
                self._cells.append(cell)
        is_broken = any(isinstance(row, ast.Broken) for row in statement.body)
        self._is_whole = not (faults or is_broken or len(self._cells) < len(rows))

    def look_up(self, fixed: FixedKeys) -> Composed:
        scope, statement = self._scope, self._statement
        keys = lower_keys(scope, statement, fixed)
        if not self._is_whole:
            raise AlreadyReported
        if not self._cells:
            help = "add them below"
            raise Fault("incomplete", "this table has no rows", statement.span, help=help)

        def among(found: list[Typed]) -> Expr:
            type, values = rules.unify(found, "mix in one table")
            for value in found if type.percent else ():
                rules.refuse_bare_figure(value)
            entries = list(zip(self._selectors, values, strict=True))
            return Chooser(scope, statement, keys, type, fixed).select(entries)

        value = rules.within_limits(among([each.value for each in self._cells]), statement.span)
        components = tuple(
            (name, among([Typed(each.components[at][1], each.value.span) for each in self._cells]))
            for at, (name, _) in enumerate(self._cells[0].components)
        )
        return Composed(Typed(value, statement.span), components)


def lower_keys(scope: Scope, statement: ast.Definition, fixed: FixedKeys) -> list[Typed]:
    written = keys_of(statement)
    free = iter(formulas.operands(scope, [e for at, e in enumerate(written) if at not in fixed]))
    return [fixed[at] if at in fixed else next(free) for at in range(len(written))]


class Chooser:
    """Builds the look-up of one value among those that selectors stand for."""

    def __init__(
        self,
        scope: Scope,
        statement: ast.Definition,
        keys: list[Typed],
        type: Type,
        fixed: FixedKeys,
    ) -> None:
        self.scope, self.statement, self.keys, self.type = scope, statement, keys, type
        self.fixed = fixed
        name = statement.label or statement.name
        self.title = (
            f'the table "{name.text}"' if name else f"the table on {scope.kind} {scope.key}"
        )

    def select(self, entries: list[_Lowered], level: int = 0) -> Expr:
        """Choose among `entries` by the key at `level`, and then by the later keys."""
        if level == len(self.keys):
            if len(entries) > 1:
                self._report_twice(entries[0][0], entries[1][0])
            return entries[0][1]
        key = self.keys[level]
        rest = [entry for entry in entries if entry[0][level].kind == "otherwise"]
        rows = [entry for entry in entries if entry[0][level].kind != "otherwise"]
        wanted = key.expr.constant if level in self.fixed else None
        named = (each for each in key.type.choices if match_key(each) == wanted)
        message = f"{self.title} has no row for {next(named, f'this {key.span.text}')}"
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
        if level in self.fixed:
            assert key.expr.constant is not None
            group = groups.get(key.expr.constant)
            return self.select(group, level + 1) if group else default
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
