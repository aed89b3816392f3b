"""From an edit in the largest bundled book to its diagnostics, examples included.

A client drives `tariffc lsp` over its standard streams. Each file in turn has a price changed,
to a text that the server has not seen, so nothing is answered from memory of the same text.
"""

import asyncio
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import report
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from tariffdsl.api.loading import bundled_books, locate

# Each file is edited in every round, and checked cold in one of them.
ROUNDS = 9
TARIFFC = [sys.executable, "-m", "tariffdsl"]
# A price to mistype: in a rule rather than an example, and not in a row that must add up.
PRICE = re.compile(r"^(?! *(?:expect|#|\w+ =))[^$\n]*\$[\d,]*\d(\.\d+)?()(?![\d,.])[^$\n]*$", re.M)


def edited(text: str, number: int) -> str:
    """With another digit on one of its prices, or if it has none, with another named figure."""
    prices = [each for each in PRICE.finditer(text) if each[0].count('"') % 2 == 0]
    if not prices:
        return f"{text}\nlet draft_price = ${number}\n"
    at = prices[-1].end(2)
    return f"{text[:at]}{'' if prices[-1][1] else '.'}{number}{text[at:]}"


class Editor:
    def __init__(self, paths: list[Path]) -> None:
        self.client = LanguageClient("benchmark", "1")
        self._paths, self._version = paths, 0
        self._published: asyncio.Queue[types.PublishDiagnosticsParams] = asyncio.Queue()

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params: types.PublishDiagnosticsParams) -> None:
            self._published.put_nowait(params)

    async def open(self, path: Path, text: str) -> None:
        item = types.TextDocumentItem(path.as_uri(), "tariff", self._version, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        await self._diagnostics()

    async def change(self, path: Path, text: str) -> list[str]:
        self._version += 1
        document = types.VersionedTextDocumentIdentifier(self._version, path.as_uri())
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        return await self._diagnostics()

    async def _diagnostics(self) -> list[str]:
        files = [await self._published.get() for _ in self._paths]
        return sorted(each.message.split("\n")[0] for file in files for each in file.diagnostics)


def cold_check(folder: Path) -> tuple[float, list[str]]:
    """The seconds that a new process takes, and its messages."""
    began = time.perf_counter()
    done = subprocess.run([*TARIFFC, "check", folder, "--format", "json"], capture_output=True)
    seconds = time.perf_counter() - began
    return seconds, sorted(each["message"] for each in json.loads(done.stdout)["diagnostics"])


async def time_edits(folder: Path) -> tuple[dict[str, float], float]:
    """The least seconds for an edit of each file, and for a cold check of the same edits."""
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(folder.iterdir())}
    editor = Editor(list(texts))
    await editor.client.start_io(*TARIFFC, "lsp")
    await editor.client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    for path, text in texts.items():
        await editor.open(path, text)

    best, cold = {path.name: float("inf") for path in texts}, float("inf")
    for number in range(1, ROUNDS + 1):
        for at, (path, text) in enumerate(texts.items()):
            changed = edited(text, number)
            began = time.perf_counter()
            found = await editor.change(path, changed)
            best[path.name] = min(best[path.name], time.perf_counter() - began)
            if number == at % ROUNDS + 1:
                path.write_text(changed, encoding="utf-8")
                seconds, expected = cold_check(folder)
                assert found == expected, f"the server and check differ on {path.name}"
                cold = min(cold, seconds)
                path.write_text(text, encoding="utf-8")
            await editor.change(path, text)
    await editor.client.shutdown_async(None)
    editor.client.exit(None)
    await editor.client.stop()
    return best, cold


def size_of(book: str) -> int:
    return sum(path.stat().st_size for path in locate(book).files.values())


def main() -> None:
    book = max(bundled_books(), key=size_of)
    with tempfile.TemporaryDirectory() as folder:
        for path in locate(book).files.values():
            shutil.copy(path, folder)
        edits, cold = asyncio.run(time_edits(Path(folder)))
    print(f"{book}: {len(edits)} files, {size_of(book):,} bytes; a cold check: {cold * 1e3:.0f} ms")
    slowest = max(edits, key=edits.__getitem__)
    figures = {
        "the median file": statistics.median(edits.values()),
        f"{slowest}, the slowest": edits[slowest],
    }
    print("Either target is enough.")
    for what, seconds in figures.items():
        report(f"an edit of {what}, in ms", seconds * 1e3, at_most=100)
        report(f"an edit of {what} / a cold check", seconds / cold, at_most=0.2)


if __name__ == "__main__":
    main()
