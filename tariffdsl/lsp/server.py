"""The language server: answers the protocol's requests from an analysis of the book."""

import asyncio
import re
from importlib.metadata import version
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from tariffdsl.base.errors import TariffError
from tariffdsl.base.garbage import collection_paused
from tariffdsl.billing.engine import parse_source
from tariffdsl.lsp.analysis import Analysis
from tariffdsl.lsp.completion import suggestions_at
from tariffdsl.lsp.hover import Hover, meaning_at
from tariffdsl.lsp.positions import Positions
from tariffdsl.lsp.semantic_tokens import TokenRole, colours
from tariffdsl.lsp.symbols import OutlineEntry, outline
from tariffdsl.lsp.workspace import Workspace, home_of, name_of
from tariffdsl.revising.format.formatter import format_source
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax.kinds import SHEET_KINDS
from tariffdsl_compiler.syntax.parser import ParsedFile

# Long enough to read the keystrokes that arrived during the last check, and check only once.
_PAUSE_SECONDS = 0.005
_TOKEN_TYPES: dict[TokenRole, str] = {
    "keyword": "keyword",
    "name": "variable",
    "unit": "type",
    "key": "enumMember",
    "text": "string",
    "figure": "number",
    "comment": "comment",
}
_COMPLETION_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "name": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
    "unit": types.CompletionItemKind.Unit,
    "sheet": types.CompletionItemKind.Module,
}
_SYMBOL_KINDS = {
    **dict.fromkeys(SHEET_KINDS, types.SymbolKind.Class),
    **dict.fromkeys(("charge", "fee", "tax", "minimum"), types.SymbolKind.Field),
    "table": types.SymbolKind.Array,
    "example": types.SymbolKind.Function,
}
_Place = types.HoverParams | types.DefinitionParams | types.CompletionParams


class TariffServer(LanguageServer):
    def __init__(self) -> None:
        # Whole texts, since pygls applies a partial change wrongly after a pasted page break.
        super().__init__("tariffc", version("tariffdsl"), types.TextDocumentSyncKind.Full)
        self.books = Workspace()
        self._waiting: dict[Path | str, asyncio.TimerHandle] = {}
        self._published: dict[Path | str, set[str]] = {}

    @property
    def positions(self) -> Positions:
        encoding = self.workspace.position_encoding or "utf-16"
        return Positions(types.PositionEncodingKind(encoding).value)

    def changed(self, uri: str) -> None:
        home = home_of(uri)
        if timer := self._waiting.get(home):
            timer.cancel()
        loop = asyncio.get_running_loop()
        self._waiting[home] = loop.call_later(_PAUSE_SECONDS, self._publish, home)

    def parsed(self, uri: str) -> ParsedFile:
        return parse_source(name_of(uri), self.books.text(uri) or "")

    def place(self, params: _Place) -> tuple[Analysis, str, int] | None:
        uri = params.text_document.uri
        if (book := self.books.book_of(uri)) is None:
            return None
        name = name_of(uri)
        return book, name, self.positions.offset(book.files[name].file, params.position)

    def location(self, span: Span) -> types.Location:
        return types.Location(self.books.uri(span.file.name), self.positions.range(span))

    @collection_paused()  # until the editor has its answer
    def _publish(self, home: Path | str) -> None:
        del self._waiting[home]
        found = self.books.diagnostics(home)
        for name in sorted({*found, *self._published.get(home, ())}):
            diagnostics = [self.diagnostic(each) for each in found.get(name, ())]
            self.text_document_publish_diagnostics(
                types.PublishDiagnosticsParams(self.books.uri(name), diagnostics)
            )
        self._published[home] = set(found)

    def diagnostic(self, found: Diagnostic) -> types.Diagnostic:
        severities = types.DiagnosticSeverity
        lines = found.message, found.label, found.help and f"help: {found.help}"
        return types.Diagnostic(
            self.positions.range(found.span),
            "\n".join(filter(None, lines)),
            severities.Error if found.severity == "error" else severities.Warning,
            code=found.code,
            source="tariffc",
            related_information=[
                types.DiagnosticRelatedInformation(self.location(each.span), each.text)
                for each in found.related
            ],
        )


server = TariffServer()


@server.feature(types.INITIALIZED)
def _watch_files(ls: TariffServer, params: types.InitializedParams) -> None:
    workspace = ls.client_capabilities.workspace
    watching = workspace.did_change_watched_files if workspace else None
    if watching and watching.dynamic_registration:
        watchers = [types.FileSystemWatcher("**/*.{tariff,tariff.txt}")]
        options = types.DidChangeWatchedFilesRegistrationOptions(watchers)
        method = types.WORKSPACE_DID_CHANGE_WATCHED_FILES
        ls.client_register_capability(
            types.RegistrationParams([types.Registration("tariff-files", method, options)])
        )


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def _opened(ls: TariffServer, params: types.DidOpenTextDocumentParams) -> None:
    ls.books.put(params.text_document.uri, params.text_document.text)
    ls.changed(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _edited(ls: TariffServer, params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    ls.books.put(uri, ls.workspace.get_text_document(uri).source)
    ls.changed(uri)


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def _saved(ls: TariffServer, params: types.DidSaveTextDocumentParams) -> None:
    ls.changed(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(ls: TariffServer, params: types.DidCloseTextDocumentParams) -> None:
    ls.books.close(params.text_document.uri)
    ls.changed(params.text_document.uri)


@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _changed_on_disk(ls: TariffServer, params: types.DidChangeWatchedFilesParams) -> None:
    for change in params.changes:
        ls.changed(change.uri)


def _meaning(ls: TariffServer, params: _Place) -> Hover | None:
    place = ls.place(params)
    return meaning_at(*place) if place else None


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(ls: TariffServer, params: types.HoverParams) -> types.Hover | None:
    if (meaning := _meaning(ls, params)) is None:
        return None
    document = ls.client_capabilities.text_document
    formats = document.hover.content_format if document and document.hover else None
    if types.MarkupKind.Markdown in (formats or ()):
        content = types.MarkupContent(types.MarkupKind.Markdown, _markdown(meaning))
    else:
        text = "\n".join([meaning.title, *meaning.details, "", meaning.excerpt]).strip()
        content = types.MarkupContent(types.MarkupKind.PlainText, text)
    return types.Hover(content, ls.positions.range(meaning.word))


def _markdown(meaning: Hover) -> str:
    """A tariff's labels stay text: they can't become a link or an image."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>&#!|~$]", r"\\\g<0>", text)

    parts = [f"**{escaped(meaning.title.strip())}**", "  \n".join(map(escaped, meaning.details))]
    if meaning.excerpt:
        fence = "```" + max(re.findall("`+", meaning.excerpt), key=len, default="")
        parts.append(f"{fence}tariff\n{meaning.excerpt}\n{fence}")
    return "\n\n".join(parts)


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(ls: TariffServer, params: types.DefinitionParams) -> list[types.Location]:
    meaning = _meaning(ls, params)
    return [ls.location(span) for span in meaning.declarations] if meaning else []


@server.feature(types.TEXT_DOCUMENT_COMPLETION)
def _completion(ls: TariffServer, params: types.CompletionParams) -> list[types.CompletionItem]:
    place = ls.place(params)
    return [
        types.CompletionItem(
            each.text,
            kind=_COMPLETION_KINDS[each.kind],
            detail=each.detail or None,
            sort_text=f"{at:05}",
        )
        for at, each in enumerate(suggestions_at(*place) if place else ())
    ]


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(ls: TariffServer, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    def symbol(entry: OutlineEntry) -> types.DocumentSymbol:
        details = (
            entry.name and entry.title,
            (f"effective {entry.effective}" if entry.effective else ""),
        )
        return types.DocumentSymbol(
            f"{entry.kind} {entry.name or entry.title}".strip(),
            _SYMBOL_KINDS.get(entry.kind, types.SymbolKind.Variable),
            ls.positions.range(entry.extent),
            ls.positions.range(entry.heading),
            detail=", ".join(filter(None, details)),
            children=[symbol(each) for each in entry.children],
        )

    return [symbol(each) for each in outline(ls.parsed(params.text_document.uri).statements)]


@server.feature(
    types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix])
)
def _quick_fixes(ls: TariffServer, params: types.CodeActionParams) -> list[types.CodeAction]:
    uri, asked, actions = params.text_document.uri, params.range, []
    for found in ls.books.diagnostics(home_of(uri)).get(name_of(uri), ()):
        place = ls.positions.range(found.span)
        if found.fix and place.start.line <= asked.end.line and asked.start.line <= place.end.line:
            edit = types.TextEdit(ls.positions.range(found.fix.span), found.fix.text)
            actions.append(
                types.CodeAction(
                    found.fix.title,
                    kind=types.CodeActionKind.QuickFix,
                    diagnostics=[ls.diagnostic(found)],
                    # Editors apply a preferred fix without showing it.
                    is_preferred=found.fix.is_sure,
                    edit=types.WorkspaceEdit(changes={uri: [edit]}),
                )
            )
    return actions


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _format(ls: TariffServer, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    file = ls.parsed(params.text_document.uri).file
    try:
        formatted = format_source(file.text, name=file.name)
    except TariffError:  # its syntax errors are on show already
        return []
    if formatted == file.text:
        return []
    newline = "\r\n" if "\r\n" in (ls.books.text(params.text_document.uri) or "") else "\n"
    whole = ls.positions.range(Span(file, 0, len(file.text)))
    return [types.TextEdit(whole, formatted.replace("\n", newline))]


@server.feature(
    types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL,
    types.SemanticTokensLegend(list(_TOKEN_TYPES.values()), []),
)
def _colours(ls: TariffServer, params: types.SemanticTokensParams) -> types.SemanticTokens:
    data, roles, positions, last = [], list(_TOKEN_TYPES), ls.positions, types.Position(0, 0)
    for span, role in colours(ls.parsed(params.text_document.uri)):
        place = positions.range(span)
        start, length = place.start, place.end.character - place.start.character
        across = start.character - (last.character if start.line == last.line else 0)
        data += [start.line - last.line, across, length, roles.index(role), 0]
        last = start
    return types.SemanticTokens(data)
