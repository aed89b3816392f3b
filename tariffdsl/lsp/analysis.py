"""A book as it stands in an editor, and what is found at a place in it."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache

from tariffdsl.api.checking import CheckReport
from tariffdsl.api.loading import check_sources
from tariffdsl.billing.engine import parse_source
from tariffdsl_compiler.check import facts
from tariffdsl_compiler.check.lints import extent
from tariffdsl_compiler.check.scope import Checking, Symbol
from tariffdsl_compiler.check.sheet_kinds import KINDS
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.lexer import Token

# The examples known to pass, as digests of all that they depend on.
_PASSED: set[bytes] = set()


class Analysis:
    """Each part is worked out when it is first needed."""

    def __init__(self, sources: Mapping[str, str]) -> None:
        self.sources = sources
        self.files = {name: parse_source(name, text) for name, text in sources.items()}

    @cached_property
    def report(self) -> CheckReport:
        """With the examples' failures."""
        return check_sources(self.sources, passed=_PASSED)

    @cached_property
    def draft(self) -> CheckReport:
        """For questions that needn't wait for the examples."""
        return vars(self).get("report") or check_sources(self.sources, examples=False)

    def token_at(self, name: str, offset: int) -> Token | None:
        """The token under a cursor, or failing that the word that ends there."""
        near = [each for each in self.files[name].tokens if covers(each.span, name, offset)]
        words = [each for each in near if any(map(str.isalnum, each.text))]
        return words[-1] if words else None

    def statements_at(self, name: str, offset: int) -> list[ast.Statement]:
        """The statement there, after each one that it is indented under."""
        found: list[ast.Statement] = []
        level = self.files[name].statements
        while inner := [each for each in level if covers(extent(each), name, offset)]:
            found.append(inner[0])
            level = inner[0].body
        return found

    def revision_at(self, name: str, offset: int) -> Revision | None:
        """None outside the sheets, where statements belong to the book itself."""
        book = self.draft.checked.book
        revisions = book.all_revisions() if book else ()
        return next((each for each in revisions if covers(extent(each.syntax), name, offset)), None)

    def symbols_at(self, name: str, offset: int) -> Iterator[Symbol]:
        """The names that can be used there: the sheet's own, and then the book's."""
        checked, own = self.draft.checked, self.revision_at(name, offset)
        sheets = checked.book.all_revisions() if checked.book else ()
        extents: dict[str, list[Span]] = {}
        for each in sheets:
            extents.setdefault(each.syntax.span.file.name, []).append(extent(each.syntax))
        if own:
            yield from (each for each in checked.symbols if within(each.span, extent(own.syntax)))
        for symbol in checked.symbols:
            spans = extents.get(symbol.span.file.name, ())
            if symbol.kind == "calculation" or not any(within(symbol.span, it) for it in spans):
                yield symbol

    def definitions_at(self, name: str, offset: int) -> list[ast.Definition]:
        """Those of the sheet there, and then the book's."""
        book = self.draft.checked.book
        sheets = filter(None, (self.revision_at(name, offset), book.common if book else None))
        statements = (each for sheet in sheets for each in sheet.syntax.body)
        return [each for each in statements if isinstance(each, ast.Definition)]

    def facts_at(self, name: str, offset: int) -> dict[str, Expr]:
        """What formulas there know without a declaration, such as `days`."""
        book, own = self.draft.checked.book, self.revision_at(name, offset)
        known = KINDS[own.kind].facts if own else facts.of_bills
        return known(Checking(Reporter(), book.units)) if book else {}


def analyse(sources: Mapping[str, str]) -> Analysis:
    """Remembered, since an editor asks several questions about the same text."""
    return _analyse(tuple(sources.items()))


@lru_cache(maxsize=16)
def _analyse(sources: tuple[tuple[str, str], ...]) -> Analysis:
    return Analysis(dict(sources))


def covers(span: Span, name: str, offset: int) -> bool:
    return span.file.name == name and span.start <= offset <= span.end


def within(inner: Span, outer: Span) -> bool:
    return covers(outer, inner.file.name, inner.start)
