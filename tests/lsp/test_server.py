"""`tariffc lsp`, over its standard streams, with a client like VS Code's."""

import asyncio
import shutil
import sys

import pytest
import pytest_asyncio
import pytest_lsp
from lsprotocol import types
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

from support import ROOT

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest_lsp.fixture(
    scope="module",
    loop_scope="module",
    config=ClientServerConfig([sys.executable, "-m", "tariffdsl", "lsp", "--stdio"]),
)
async def client(lsp_client: LanguageClient):
    lsp_client.registered = []

    @lsp_client.feature(types.CLIENT_REGISTER_CAPABILITY)
    def register(params):
        lsp_client.registered += [each.method for each in params.registrations]

    capabilities = client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(types.InitializeParams(capabilities))
    yield
    await lsp_client.shutdown_session()


class Editor:
    """A user's editor on one folder. In a `marked` text, `|` is the cursor."""

    def __init__(self, client, folder):
        self.client, self.folder, self.texts = client, folder, {}

    def uri(self, name):
        return name if ":" in name else (self.folder / name).as_uri()

    def document(self, name):
        return types.TextDocumentIdentifier(self.uri(name))

    def put(self, name, text):
        if name in self.texts:
            document = types.VersionedTextDocumentIdentifier(2, self.uri(name))
            changes = [types.TextDocumentContentChangeWholeDocument(text)]
            self.client.text_document_did_change(
                types.DidChangeTextDocumentParams(document, changes)
            )
        else:
            item = types.TextDocumentItem(self.uri(name), "tariff", 1, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text

    def edit(self, name, old="", new=""):
        self.put(name, (self.folder / name).read_text().replace(old, new))

    def close(self, name):
        del self.texts[name]
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.document(name)))

    def at(self, name, marked, replacing=None):
        """Puts the cursor in the last such text, or in `marked` typed over `replacing`."""
        plain = marked.replace("|", "")
        self.edit(name, replacing or plain, plain)
        text = self.texts[name]
        lines = text[: text.rindex(plain) + marked.index("|")].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return {"text_document": self.document(name), "position": position}

    async def shows(self, name, *codes):
        """Waits until the file has diagnostics of just these codes."""
        async with asyncio.timeout(30):
            while True:
                found = self.client.diagnostics.get(self.uri(name))
                if found is not None and tuple(each.code for each in found) == codes:
                    return found
                await asyncio.sleep(0.01)

    async def hover(self, *place):
        found = await self.client.text_document_hover_async(types.HoverParams(**self.at(*place)))
        return found and found.contents.value

    async def definitions(self, *place):
        params = types.DefinitionParams(**self.at(*place))
        found = await self.client.text_document_definition_async(params)
        return [(each.uri.rpartition("/")[2], each.range.start.line + 1) for each in found or ()]

    async def completions(self, *place):
        params = types.CompletionParams(**self.at(*place))
        return [each.label for each in await self.client.text_document_completion_async(params)]


@pytest_asyncio.fixture(loop_scope="module")
async def editor(client, tmp_path):
    folder = shutil.copytree(ROOT / "tests/workbench/book", tmp_path / "Rates & é")
    editor = Editor(client, folder)
    yield editor
    for name in list(editor.texts):
        editor.close(name)


async def test_an_unsaved_edit_shows_in_other_files_until_it_is_mended(editor):
    editor.edit("book.tariff", "let limit", "let limits")
    (found,) = await editor.shows("1.tariff", "unknown-name")
    assert found.message.endswith('help: did you mean "limits"?')
    assert found.severity == types.DiagnosticSeverity.Error
    editor.edit("1.tariff", "<= limit", "<= limits")
    await editor.shows("1.tariff")
    editor.close("book.tariff")  # without saving
    await editor.shows("1.tariff", "unknown-name")
    editor.close("1.tariff")
    await editor.shows("1.tariff")


async def test_examples_run(editor):
    editor.edit("1.tariff")
    await editor.shows("1.tariff")
    editor.edit("1.tariff", "$0.50", "$0.60")
    (found,) = await editor.shows("1.tariff", "example-failed")
    assert "but it is $36.00" in found.message


async def test_columns_count_utf16_whatever_the_line_ends(editor):
    editor.put("new.tariff", '# 🔥\f\r\n\r\ninput limit "🔥": number\r\nlet a "🔥🔥" = usge\r\n')
    twice, slip = await editor.shows("new.tariff", "duplicate-name", "unknown-name")
    assert slip.range == types.Range(types.Position(3, 15), types.Position(3, 19))
    (related,) = twice.related_information
    assert related.location.uri.endswith("/book.tariff")
    assert related.location.range.start == types.Position(6, 4)
    assert "let rate" in await editor.hover("1.tariff", '"🔥🔥🔥🔥🔥": rat|e', '"Gas": rate')


async def test_changes_on_disk_are_followed(editor):
    editor.edit("1.tariff")
    await editor.shows("7.tariff")
    assert editor.client.registered == [types.WORKSPACE_DID_CHANGE_WATCHED_FILES]
    (editor.folder / "7.tariff").unlink()
    event = types.FileEvent(editor.uri("7.tariff"), types.FileChangeType.Deleted)
    editor.client.workspace_did_change_watched_files(types.DidChangeWatchedFilesParams([event]))
    await editor.shows("1.tariff", "unknown-sheet", "unknown-sheet")


async def test_one_file_books_stand_alone(editor):
    (editor.folder / "shelf").mkdir()
    (editor.folder / "shelf/a.tariff").write_text('book "A"\n')
    editor.put("shelf/b.tariff", 'book "B"\nlet spare = 1\n')
    editor.put("untitled:Untitled-1", "let spare = 1\n")
    await editor.shows("shelf/b.tariff", "unused-name")
    await editor.shows("untitled:Untitled-1", "incomplete")


async def test_hover_gives_unit_value_and_citation(editor):
    assert await editor.hover("1.tariff", "ra|te * usage") == (
        "**let rate**\n\n"
        "Unit: \\$ per therm  \n"
        "Value: \\$0.50 per therm  \n"
        "Source: Schedule 1, Second Sheet, effective 2021-01-01\n\n"
        "```tariff\nlet rate = $0.50 per therm\n```"
    )
    assert "Unit: therms" in await editor.hover("1.tariff", "usage| = 60")
    assert "Energy Assistance" in await editor.hover("1.tariff", "to |7, 9")
    assert "Not filed." in await editor.hover("1.tariff", "to 7, |9")
    assert "Unit: days" in await editor.hover("1.tariff", "|days <= 35 days", "usage <= limit")
    assert await editor.hover("1.tariff", "req|uire") is None


async def test_a_label_cannot_become_a_link(editor):
    text = await editor.hover("1.tariff", 'g|as "![a](b) <i>"', 'gas "Gas"')
    assert text.startswith(r"**charge gas: \!\[a\](b) \<i\>**")


@pytest.mark.parametrize(
    ("name", "marked", "expected"),
    [
        ("1.tariff", "<= li|mit", [("book.tariff", 7)]),
        ("1.tariff", "|rate * usage", [("1.tariff", 10)]),
        ("1.tariff", "subject to 7|, 9", [("7.tariff", 1)]),
        ("1.tariff", "subject to 7, |9", [("book.tariff", 5)]),
        ("1.tariff", "expect g|as", [("1.tariff", 12)]),
        ("7.tariff", "applies to |1", [("1.tariff", 1), ("1.tariff", 7)]),
        ("7.tariff", "$0.|02", []),
    ],
)
async def test_go_to_definition(editor, name, marked, expected):
    assert await editor.definitions(name, marked) == expected


@pytest.mark.parametrize(
    ("marked", "replacing", "offered", "withheld"),
    [
        ("rate * us|", "rate * usage", {"usage", "limit", "rate", "days", "max"}, {"therms"}),
        ("$0.50 per |", "$0.50 per therm", {"therm", "kWh", "month"}, {"usage", "charge"}),
        ("$8.00 * |", "$8.00 per month", {"limit"}, {"rate"}),  # of another revision
        ("subject to |", "subject to 7, 9", {"7", "9"}, {"1", "usage"}),
        ("  |\n  let rate", "  let rate", {"charge", "subject to"}, {"applies to", "rider"}),
        ("|\nschedule 1", "schedule 1", {"rider", "let", "time zone"}, {"charge"}),
        ("  let |", "  let rate = $0.50 per therm", set(), {"usage", "limit"}),
        ("    u|", "    usage = 60 therms", {"usage", "expect", "new account"}, {"charge"}),
        ("expect |", "expect gas = $30.00", {"gas", "total", "refusal"}, {"therms"}),
        ('"Gas |"', '"Gas"', set(), {"usage", "per"}),
    ],
)
async def test_completion_fits_the_place(editor, marked, replacing, offered, withheld):
    found = set(await editor.completions("1.tariff", marked, replacing))
    assert (offered - found, withheld & found) == (set(), set())


async def test_the_outline_survives_an_error(editor):
    editor.edit("1.tariff", "rate * usage", "rate *")
    params = types.DocumentSymbolParams(editor.document("1.tariff"))
    old, new = await editor.client.text_document_document_symbol_async(params)
    assert (old.name, old.detail) == ("schedule 1", "Residential, effective 2020-01-01")
    assert [each.name for each in new.children] == [
        "let rate",
        "charge basic",
        "example A winter bill",
    ]
    assert (new.range.start.line, new.range.end.line) == (6, 18)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("let  a=1\r\nlet b=2 # 🔥", [("let a = 1\r\nlet b = 2  # 🔥\r\n", 1, 12)]),
        ("let a = 1\n", []),
        ("let  a=", []),
    ],
)
async def test_formatting(editor, text, expected):
    editor.put("new.tariff", text)
    options = types.FormattingOptions(tab_size=4, insert_spaces=True)
    params = types.DocumentFormattingParams(editor.document("new.tariff"), options)
    edits = await editor.client.text_document_formatting_async(params)
    found = [(each.new_text, each.range.end.line, each.range.end.character) for each in edits]
    assert found == expected


async def test_a_keyword_used_as_a_name_is_coloured_as_a_name(editor):
    editor.put("new.tariff", "let rate = limit # 🔥\nrate changes\n")
    params = types.SemanticTokensParams(editor.document("new.tariff"))
    found = await editor.client.text_document_semantic_tokens_full_async(params)
    keyword, name, comment = 0, 1, 6
    assert [tuple(found.data[at : at + 4]) for at in range(0, len(found.data), 5)] == [
        (0, 0, 3, keyword),
        (0, 4, 4, name),
        (0, 7, 5, name),
        (0, 6, 4, comment),
        (1, 0, 4, keyword),
        (0, 5, 7, name),
    ]


async def test_a_price_is_offered_as_a_quick_fix(editor):
    name = "untitled:fix"
    editor.put(name, 'book "Town"\nschedule 1\n  charge: $078 per month\n')
    (found,) = await editor.shows(name, "leading-zero")
    context = types.CodeActionContext([found])
    params = types.CodeActionParams(editor.document(name), found.range, context)
    (action,) = await editor.client.text_document_code_action_async(params)
    (edit,) = action.edit.changes[name]
    assert (edit.range, edit.new_text, action.is_preferred) == (found.range, "$0.78", False)
