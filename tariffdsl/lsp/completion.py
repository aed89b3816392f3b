"""What can be typed next. The parser says which kinds of word; the book says which words."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

from attrs import frozen
from lark import UnexpectedToken

from tariffdsl.lsp.analysis import Analysis, analyse
from tariffdsl.lsp.hover import OCCASIONAL_NAMES, describe_type
from tariffdsl_compiler.check.functions import FUNCTIONS
from tariffdsl_compiler.check.scope import Symbol
from tariffdsl_compiler.check.sheet_kinds import KINDS
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir.book import Book, Revision
from tariffdsl_compiler.source import SourceFile, Span, plain
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import SHEET_KINDS, STATEMENTS
from tariffdsl_compiler.syntax.lexer import Lexer, Token
from tariffdsl_compiler.syntax.outline import SourceLine, lines_of, paragraphs, split_comment
from tariffdsl_compiler.syntax.parser import NESTING_STARTS, head_of
from tariffdsl_compiler.syntax.parser_tables import tables

# The kind of sheet whose keys follow these opening words.
_SHEET_LISTS = {"subject": "rider", "applies": "schedule"}
# Words that stand where a unit does, by the token before them.
_LIKE_UNITS = {"PER": ("bill",), "NUMBER": ("cents", "percent")}
_NOWHERE = Span(SourceFile("", ""), 0, 0)


@frozen
class Suggestion:
    text: str
    kind: Literal["keyword", "name", "function", "unit", "sheet"]
    detail: str = ""


def suggestions_at(analysis: Analysis, name: str, offset: int) -> list[Suggestion]:
    """For the word that the cursor is in or about to begin, whatever is typed of it so far."""
    file = analysis.files[name].file
    line_start = file.text.rfind("\n", 0, offset) + 1
    typed = file.text[line_start:offset]
    if split_comment(typed)[1] or len(re.findall('["“”„]', typed)) % 2:
        return []
    begins = offset - len(re.split(r"\W", typed)[-1])
    # A stand-in for the word makes a blank line part of its sheet.
    text = f"{file.text[:begins]}x{file.text[offset:]}"
    first, start = _statement_at(lines_of(plain(text)), begins)
    try:
        before = _tokens(SourceFile(name, text), first, begins, start)
        accepted = _parser(start, before).accepts()
    except (UnexpectedToken, Fault):
        return []
    stood_in = analyse({**analysis.sources, name: text})
    found = list(_words(stood_in, name, begins, start, before, accepted))
    keywords = [
        _phrase(start, before, word)
        for word, terminal in sorted(tables().keywords.items())
        if terminal in accepted and word.isalpha()
    ]
    if start == "statement" and not before:
        sheet = stood_in.statements_at(name, begins)[0].kind if begins > line_start else None
        keywords = [each for each in keywords if _can_open(each.split()[0], sheet)]
    found += [Suggestion(each, "keyword") for each in keywords]
    return list({each.text: each for each in reversed(found)}.values())[::-1]


def _statement_at(lines: Sequence[SourceLine], offset: int) -> tuple[int, str]:
    """Where the statement or row around `offset` begins, and the grammar's rule for it."""
    start, depth = "statement", 0
    while start in NESTING_STARTS:
        paragraph = next(each for each in paragraphs(lines) if offset <= each[-1].end)
        size, body_start = head_of(paragraph, depth)
        if offset <= paragraph[size - 1].end:
            return paragraph[0].start, start
        lines, start, depth = paragraph[size:], body_start, depth + 1
    return next(each.start for each in lines if offset <= each.end), start


def _parser(start: str, tokens: Sequence[Token]) -> Any:
    parser: Any = tables().lark.parse_interactive(start=start)
    for token in tokens:
        parser.feed_token(token)
    return parser


def _tokens(file: SourceFile, first: int, end: int, start: str) -> list[Token]:
    lexer = Lexer(file, plain(file.text), first, end, tables().keywords)
    parser, found = _parser(start, ()), []
    while token := lexer.next(
        parser.choices().keys() - ({"KEY"} if start == "block_row" else set())
    ):
        parser.feed_token(token)
        found.append(token)
    return found


def _phrase(start: str, before: list[Token], word: str) -> str:
    """A keyword with those that must follow it, such as "subject to"."""
    keywords = tables().keywords
    spellings = {terminal: each for each, terminal in keywords.items() if each.isalpha()}
    words = [word]
    try:
        parser = _parser(start, before)
        while True:
            parser.feed_token(Token(keywords[words[-1]], words[-1], _NOWHERE))
            following = [each for each in parser.choices() if each.isupper()]
            if len(following) != 1 or following[0] not in spellings:
                break
            words.append(spellings[following[0]])
    except Fault:  # about an earlier word, and shown as a diagnostic
        pass
    return " ".join(words)


def _can_open(word: str, sheet: str | None) -> bool:
    """Whether a statement on this kind of sheet, or at the margin, may begin with `word`."""
    if word in SHEET_KINDS:
        return sheet is None
    opener = "revision" if word == "effective" else word
    described = (each for kind, each in STATEMENTS.items() if kind.split()[0] == opener)
    homes = [home for each in described for home in each.sheets]
    return not homes or (sheet if sheet in KINDS else "book") in homes


def _words(
    analysis: Analysis, name: str, offset: int, start: str, before: list[Token], accepted: set[str]
) -> Iterator[Suggestion]:
    checked = analysis.draft.checked
    if checked.book is None:
        return
    opener = before[0].text.lower() if before else ""
    last = before[-1].type if before else ""
    ending = tuple(each.text.lower() for each in before[-2:])
    if "MONEY" not in accepted and "NAME" in accepted:
        yield from _declared_words(analysis, name, offset, ending)
    if "UNIT" in accepted or last == "SLASH":
        yield from (Suggestion(each, "unit") for each in checked.book.units.names())
    if "UNIT" in accepted and opener not in ("input", "missing"):
        is_count = len(before) > 1 and before[-2].type == "PER"
        yield from (Suggestion(each, "unit") for each in _LIKE_UNITS.get(last, ()) if not is_count)
    if "NAME" in accepted and "MONEY" in accepted:  # a value, rather than a name being declared
        yield from map(_named, analysis.symbols_at(name, offset))
        for each, fact in analysis.facts_at(name, offset).items():
            yield Suggestion(each, "name", describe_type(fact.type))
        yield from (Suggestion(each, "name", it) for each, it in OCCASIONAL_NAMES.items())
        for defined in analysis.definitions_at(name, offset):
            if defined.kind == "periods" and defined.name:
                yield Suggestion(defined.name.text, "name", "A set of periods")
        if "IF" in accepted or start == "statement":
            yield from (Suggestion(each, "function", it[2]) for each, it in FUNCTIONS.items())
            yield Suggestion("sqrt", "function", "sqrt(x) rounded to nearest 0.01")
    if "SETTING" in accepted and opener == "expect":
        yield from map(_named, analysis.symbols_at(name, offset))
        revision = analysis.revision_at(name, offset)
        yield from (Suggestion(each, "name") for each in _results(revision))
    elif "SETTING" in accepted:
        for each, wanted in checked.book.inputs.items():
            yield Suggestion(each, "name", wanted.label)
    kind = "schedule" if (start, opener) == ("example_line", "schedule") else None
    if "KEY" in accepted and (kind := kind or _SHEET_LISTS.get(opener)):
        yield from _sheets(checked.book, kind)


def _declared_words(
    analysis: Analysis, name: str, offset: int, ending: tuple[str, ...]
) -> Iterator[Suggestion]:
    """Periods, groups and items, which are no values, after the words that call for one."""
    if ending == ("over", "each"):
        yield from (Suggestion(each, "keyword") for each in ("interval", "hour", "day"))
    if ending[1:] == ("each",):
        symbols = analysis.symbols_at(name, offset)
        yield from (Suggestion(e.name, "name", "items") for e in symbols if e.kind == "items")
    for statement in analysis.definitions_at(name, offset):
        if ending[-1:] == ("during",) and statement.kind in ("seasons", "periods"):
            rows = (row for row in statement.body if isinstance(row, ast.CalendarRow))
            yield from (Suggestion(row.name.text, "name", statement.kind[:-1]) for row in rows)
        elif ending == ("part", "of") and statement.kind == "group":
            if statement.name and statement.label:
                yield Suggestion(statement.name.text, "name", statement.label.text)


def _results(revision: Revision | None) -> Iterable[str]:
    if revision is None or revision.kind in ("schedule", "rider"):
        return ["total"]
    return filter(str.isidentifier, revision.outputs)


def _named(symbol: Symbol) -> Suggestion:
    type = symbol.value.type if symbol.value and symbol.value.type.kind != "unknown" else None
    return Suggestion(symbol.name, "name", describe_type(type) if type else symbol.kind)


def _sheets(book: Book, kind: str) -> Iterator[Suggestion]:
    titles = {each.key: each.revisions[-1].title for each in book.sheets[kind].values()}
    for omitted in book.omitted.values():
        if omitted.is_schedule == (kind == "schedule"):
            titles[omitted.key] = "omitted"
    for key, title in titles.items():
        yield Suggestion(key if re.fullmatch(r"[\w.-]+", key) else f'"{key}"', "sheet", title)
