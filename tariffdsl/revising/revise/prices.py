"""Finds the prices that a revision's charges rest on, and the names that reach each."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from attrs import evolve, frozen

from tariffdsl.billing.engine import Engine
from tariffdsl.revising.revise.figures import Figure, figure_of
from tariffdsl_compiler.check import grids, tables
from tariffdsl_compiler.check.cells import stated_unit
from tariffdsl_compiler.check.charges import groups_of
from tariffdsl_compiler.check.revisions import definitions
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS
from tariffdsl_compiler.units import Unit

_Row = tuple[tuple[ast.Selector, ...], int | None, Sequence[ast.Formula]]


@frozen
class Use:
    """The way from a charge to one of its prices."""

    revision: Revision
    kind: str
    charge: str
    # Each name on the way, as a `match_key`.
    names: frozenset[str]
    # The `let`, table or input that holds the price, if the charge doesn't.
    holder: str | None = None
    # The number of each block or band on the way.
    blocks: tuple[int, ...] = ()
    column: str | None = None
    component: str | None = None
    # Each sum that it is part of, and which of the terms it is in.
    terms: tuple[tuple[Span, int], ...] = ()
    # The printed totals that it is a component of.
    totals: tuple[Figure, ...] = ()
    # Whether it stands outside the sheet, where it has no dates.
    is_shared: bool = False

    def named(self, *names: str) -> "Use":
        return evolve(self, names=self.names | set(map(match_key, names)))

    def answers_to(self, name: str) -> bool:
        """A name is one word, or several joined by dots, as in `gas.2.margin`."""
        if match_key(name) in (*self.names, match_key(self.name)):
            return True
        parts = {match_key(each) for each in re.split(r"[.:]", name)}
        return parts <= {*self.names, *map(str, self.blocks)}

    @property
    def block(self) -> int | None:
        return self.blocks[-1] if self.blocks else None

    @property
    def name(self) -> str:
        parts = self.charge, self.holder, self.column, self.block, self.component
        return ".".join(map(str, dict.fromkeys(filter(None, parts))))

    def __str__(self) -> str:
        return f"{self.name} on {self.revision.citation}"


@frozen(eq=False)
class Price:
    """One use of a figure. With no `figure`, the price is an input or is worked out elsewhere."""

    use: Use
    figure: Figure | None


def prices_of(book: Book, revision: Revision) -> list[Price]:
    """`book` was checked with annotations."""
    finder, found = _Finder(book, revision), list[Price]()
    for each in definitions(revision.syntax, *CHARGE_KINDS, "result"):
        found += finder.in_statement(each, _use_of(revision, each))
    others = ("carry",) if revision.kind in ("schedule", "rider") else ("let", "table")
    for each in definitions(revision.syntax, *others):
        reached = {price.figure for price in found}
        own = finder.in_statement(each, _use_of(revision, each))
        found += [price for price in own if price.figure and price.figure not in reached]
    return found


def uses_named(name: str, uses: Sequence[Use], sheet_keys: Iterable[str]) -> set[Use]:
    """A name that begins with a sheet's key is of that sheet: `2.gas` is never a second block."""
    for key in sorted(sheet_keys, key=len, reverse=True):
        if start := re.match(rf"\s*{re.escape(key)}\s*(?:[.:]|$)", name, re.IGNORECASE):
            rest, sheet = name[start.end() :], match_key(key)
            own = {use for use in uses if match_key(use.revision.key) == sheet}
            # The key may also be a charge's name, or a row of a rider's table.
            found = {use for use in uses if sheet in use.names and use.answers_to(name)}
            if found.isdisjoint(own):
                found |= {use for use in own if not rest or use.answers_to(rest)}
            return found
    return {use for use in uses if use.answers_to(name)}


def price_names(engine: Engine) -> dict[str, list[str]]:
    """The charges and components of each schedule's and rider's latest revision."""
    book, found = engine.annotated, {}
    for sheet in (*book.sheets["schedule"].values(), *book.sheets["rider"].values()):
        prices = prices_of(book, sheet.revisions[-1])
        uses = [each.use for each in prices if each.figure and not each.figure.is_percent]
        names = (name for use in uses for name in (use.charge, use.component) if name)
        found[sheet.key] = list(dict.fromkeys(names))
    return found


def _use_of(revision: Revision, statement: ast.Definition) -> Use:
    words = [each.text for each in (statement.name, statement.label) if each]
    if statement.kind == "minimum" or not words:
        words.insert(0, statement.kind)
    use = Use(revision, statement.kind, words[0], frozenset())
    return use.named(*words, *(each.text for each in groups_of(statement)))


def _rows(statement: ast.Definition) -> Iterator[_Row]:
    """Each row of cells with its keys and, for a block or a band, its number."""
    if grids.block_rows(statement):
        for column in grids.block_columns(statement):
            for number, row in enumerate(grids.priced_rows(column.rows), 1):
                yield column.selectors, number, row.cells
        return
    width = max(1, len(grids.names_of(grids.columns_of(statement))))
    entries = tables.entries_of(statement)[0]
    bands: dict[ast.Selector, int] = {}
    for at in range(0, len(entries), width):
        selectors = entries[at][0]
        band = next((each for each in selectors if each.edge), None)
        place = bands.setdefault(band, len(bands) + 1) if band else None
        yield selectors, place, [cell for _, cell in entries[at : at + width]]


class _Finder:
    def __init__(self, book: Book, revision: Revision) -> None:
        assert book.annotations
        self._annotations, self._units = book.annotations, book.units
        # By name: the statement, which of its columns if it names several, and if it is the book's.
        self._holders: dict[str, tuple[ast.Definition, int | None, bool]] = {}
        self._elsewhere = {
            *book.inputs,
            *(e.key.lower() for e in book.sheets["calculation"].values()),
        }
        # A balance is an input only because an earlier bill left it.
        self._elsewhere -= {e.name.text for e in definitions(revision.syntax, "carry") if e.name}
        if revision.kind == "rider":
            schedules = (each for each in book.all_revisions() if each.kind == "schedule")
            read = (d for each in schedules for d in definitions(each.syntax, "let", "table"))
            self._elsewhere.update(each.name.text for each in read if each.name)
        for sheet in (book.common, revision):
            for each in definitions(sheet.syntax, "let", "table", "show"):
                columns, is_shared = grids.columns_of(each), sheet is book.common
                if each.name:
                    self._holders[each.name.text] = each, None, is_shared
                for at, word in enumerate(columns.parts if columns else ()):
                    self._holders.setdefault(word.text, (each, at, is_shared))
            self._elsewhere.update(
                e.name.text for e in definitions(sheet.syntax, "missing") if e.name
            )

    def in_statement(
        self, statement: ast.Definition, use: Use, column: int | None = None
    ) -> Iterator[Price]:
        if statement.formula:
            yield from self._in_formula(statement.formula, use)
            return
        for selectors, block, cells in _rows(statement):
            heading = ", ".join(each.span.text for each in selectors if not each.edge)
            row = evolve(use, column=heading or use.column)
            row = evolve(row, blocks=(*use.blocks, block)) if block else row
            choices = ([key.text for key in each.keys] or [each.span.text] for each in selectors)
            for keys in product(*choices):
                yield from self._in_row(statement, cells, row.named(*keys), column)

    def _in_row(
        self, statement: ast.Definition, cells: Sequence[ast.Formula], use: Use, only: int | None
    ) -> Iterator[Price]:
        columns = grids.columns_of(statement)
        stated = (stated_unit(statement, columns, at) for at in range(len(cells)))
        headings = [self._units.get(each.words[0].text) if each else None for each in stated]
        if columns is None:
            yield from self._in_formula(cells[0], use, headings[0])
            return
        if columns.total and (total := figure_of(cells[-1], self._annotations, headings[-1])):
            use = evolve(use, totals=(*use.totals, total))
        for at, word in enumerate(columns.parts):
            if only in (None, at):
                terms = (*use.terms, (cells[0].span, at)) if only is None else use.terms
                part = evolve(use, component=word.text, terms=terms).named(word.text)
                yield from self._in_formula(cells[at], part, headings[at])

    def _in_formula(
        self, formula: ast.Formula, use: Use, heading: Unit | None = None
    ) -> Iterator[Price]:
        if figure := figure_of(formula, self._annotations, heading):
            yield Price(use, figure)
            return
        inner: Sequence[ast.Formula] = ()
        match formula:
            case ast.Name(word):
                yield from self._in_name(word, formula.span, use)
            case ast.Sum(terms):
                for at, term in enumerate(terms):
                    added = evolve(use, terms=(*use.terms, (formula.span, at)))
                    yield from self._in_formula(term, added)
            # A condition, a divisor, a threshold and a step of rounding are not prices.
            case ast.Operation("if", operands):
                inner = self._without_zeros(operands[1:])
            case ast.Operation("/" | "in excess of", operands):
                inner = operands[:1]
            case ast.Operation("of" | "*" | "-" | "+" | "otherwise", operands):
                inner = operands
            case ast.Call(word, _) if word.text in self._elsewhere:
                yield from self._in_name(word, formula.span, use)
            case ast.Call(_, arguments):
                inner = self._without_zeros(arguments)
            case ast.Brackets(value) | ast.Per(value) | ast.Rounded(value):
                inner = (value,)
            case ast.OverEach(_, value) | ast.Aggregate(_, value):
                inner = (value,)
        for each in inner:
            yield from self._in_formula(each, use)

    def _without_zeros(self, choices: Sequence[ast.Formula]) -> list[ast.Formula]:
        """The zero of `max(x, $0)` or `else $0` stands for no charge, and is not a price."""
        figures = ((each, figure_of(each, self._annotations)) for each in choices)
        return [each for each, figure in figures if figure is None or figure.value]

    def _in_name(self, word: ast.Word, span: Span, use: Use) -> Iterator[Price]:
        use = evolve(use, holder=word.text).named(word.text)
        if holder := self._holders.get(word.text):
            statement, column, is_shared = holder
            use = use.named(statement.name.text) if statement.name else use
            yield from self.in_statement(statement, evolve(use, is_shared=is_shared), column)
        elif word.text in self._elsewhere:
            if any(each.type.unit.has_money for each in self._annotations.values.get(span, ())):
                yield Price(use, None)
