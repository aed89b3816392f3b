"""Answers the page's requests. Unsaved edits live in the page, which sends them each time."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import frozen

from tariffdsl.base.amounts import json_value
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.engine import parse_source
from tariffdsl.lsp.analysis import analyse
from tariffdsl.lsp.semantic_tokens import colours
from tariffdsl.lsp.symbols import outline
from tariffdsl.revising.format.formatter import format_source
from tariffdsl.revising.init import copy_book
from tariffdsl.workbench.folder import BookFolder, ChangedOnDisk, NeedsUtf8, Stored, checked_name
from tariffdsl.workbench.forms import Json, forms
from tariffdsl.workbench.preview import BillCase, preview
from tariffdsl_compiler.diagnostics import Diagnostic
from tariffdsl_compiler.source import SourceFile, Span
from tariffdsl_compiler.syntax.kinds import SHEET_KINDS
from tariffdsl_compiler.syntax.parser import ParsedFile


@frozen
class PageRequest:
    """A request's JSON, whose fields are checked as they are read."""

    body: Mapping[str, object]

    def get(self, name: str, kind: Any) -> Any:
        if not isinstance(self.body.get(name), kind):
            raise InputError(f'the request has no valid "{name}"')
        return self.body.get(name)

    def rows(self, name: str) -> list[dict[str, object]] | None:
        found: list[dict[str, object]] | None = self.get(name, list | None)
        if not all(isinstance(row, dict) for row in found or ()):
            raise InputError(f'the request has no valid "{name}"')
        return found

    def texts(self, name: str) -> dict[str, str]:
        found = PageRequest(self.get(name, dict | None) or {})
        return {key: found.get(key, str) for key in found.body}

    def typed(self, name: str) -> str | None:
        """An empty field is not given."""
        return (self.get(name, str | None) or "").strip() or None

    def pairs(self, field: str, example: str) -> dict[str, str]:
        """A field that reads `name = value; name = value`."""
        found = {}
        for pair in filter(str.strip, (self.typed(field) or "").split(";")):
            name, _, value = map(str.strip, pair.partition("="))
            if not (name and value):
                raise InputError(f'write "{pair.strip()}" like {example}')
            if name in found:
                raise InputError(f"{name} is given twice")
            found[name] = value
        return found


class Session:
    """`home` is the folder in which a copy of a bundled book is made."""

    def __init__(self, folder: BookFolder, home: Path) -> None:
        self.folder, self._home = folder, home

    def check(self, request: PageRequest) -> Json:
        """The whole book. A file's text is sent only if the page's `versions` lack it."""
        folder, (stored, faults) = self.folder, self._read()
        known, stale = request.texts("versions"), request.get("recolour", list | None) or ()
        analysis = analyse(self._edited(stored, request))
        files = []
        for name, parsed in analysis.files.items():
            version = stored[name].version if name in stored else None
            file: Json = {"name": name, "version": version, "sheets": _sheets(parsed)}
            if name in stored and version != known.get(name):
                file["text"] = stored[name].content.text
            if "text" in file or name in stale:
                file["colours"] = [[*_place(span), role] for span, role in colours(parsed)]
            files.append(file)
        report = analysis.report if analysis.files and not faults else None
        book = report.book if report else None
        return {
            "path": folder.bundled or self._short_path(),
            "read_only": bool(folder.bundled),
            "can_add": not (folder.bundled or folder.only),
            "copy": folder.bundled and {"home": str(self._home), "name": self._copy_name()},
            "files": files,
            "problems": [_problem(each) for each in (report.diagnostics if report else faults)],
            "schedules": forms(book) if book else None,
        }

    def bill(self, request: PageRequest) -> Json:
        stored, faults = self._read()
        before, after = self._edited(stored, PageRequest({})), self._edited(stored, request)
        edited = analyse(after).draft.book if after and not faults else None
        if edited is None:
            return {"has_errors": True}
        history, readings = request.rows("history"), request.rows("readings")
        inputs = {name: text for name, text in request.texts("inputs").items() if text.strip()}
        schedule, start, end = (request.get(each, str) for each in ("schedule", "start", "end"))
        saved = analyse(before).draft.book if before and before != after else None
        case = BillCase(schedule, start, end, inputs, history, readings)
        found = preview(case, edited, saved, request.get("against", str | None) or "usage")
        if before and before != after and not saved:
            found["saved"] = {"refusal": "it has errors"}
        return found

    def save(self, request: PageRequest) -> Json:
        name, text = request.get("name", str), request.get("text", str)
        version, as_utf8 = request.get("version", str | None), request.get("utf8", bool | None)
        try:
            return {"version": self.folder.save(name, text, version, bool(as_utf8)).version}
        except NeedsUtf8 as error:
            return {"needs_utf8": str(error)}
        except ChangedOnDisk as error:
            theirs = error.stored.content.text if error.stored else ""
            changes = difflib.unified_diff(theirs.split("\n"), text.split("\n"), n=1, lineterm="")
            conflict = {
                "message": str(error),
                "version": error.stored.version if error.stored else None,
                "text": theirs,
                "differences": list(changes)[2:],
            }
            return {"conflict": conflict}

    def format(self, request: PageRequest) -> Json:
        name, text = request.get("name", str), request.get("text", str)
        if faults := parse_source(name, text).diagnostics:
            raise InputError(f"mend line {faults[0].line} first: {faults[0].message}")
        return {"text": format_source(text, name=name)}

    def name(self, request: PageRequest) -> Json:
        """Approves the name of a new file, which reaches the disk when it is saved."""
        return {"name": self.folder.new_name(request.get("name", str))}

    def copy(self, request: PageRequest) -> Json:
        """Copies the bundled book to a new folder, and serves the copy from then on."""
        if not self.folder.bundled:
            raise InputError("only a bundled book can be copied from here")
        target = self._home / checked_name(request.get("name", str))
        if os.path.lexists(target):
            raise FileError(f"{target.name} is there already; choose another name")
        copy_book(self.folder.bundled, target)
        self.folder = BookFolder.open(str(target))
        return {"path": str(target)}

    def saved_texts(self) -> dict[str, str]:
        """By file name. Refuses a book with a file that can't be read."""
        return self.edited_texts(PageRequest({}))

    def edited_texts(self, request: PageRequest) -> dict[str, str]:
        """The saved texts, with the request's `edits` in their place."""
        stored, faults = self._read()
        if faults:
            raise FileError(faults[0].message)
        return self._edited(stored, request)

    def _short_path(self) -> str:
        path = self.folder.path / (self.folder.only or "")
        return str(path.relative_to(self._home) if self._home in path.parents else path)

    def _copy_name(self) -> str:
        return Path(self.folder.bundled or "").name

    def _read(self) -> tuple[dict[str, Stored], list[Diagnostic]]:
        stored, faults = {}, []
        for name in self.folder.names():
            try:
                stored[name] = self.folder.read(name)
            except FileError as error:
                nowhere = Span(SourceFile(name, ""), 0, 0)
                faults.append(Diagnostic("unreadable-file", str(error), nowhere))
        return stored, faults

    def _edited(self, stored: Mapping[str, Stored], request: PageRequest) -> dict[str, str]:
        sources = {name: each.content.text for name, each in stored.items()}
        sources |= request.texts("edits")
        return dict(sorted(sources.items(), key=lambda each: self.folder.path_of(each[0])))


def _place(span: Span) -> list[int]:
    """Its first line and column, and its last. JavaScript's columns count UTF-16 units from 0."""
    place = []
    for offset in (span.start, span.end):
        line, column = span.file.position(offset)
        before = span.file.text[offset - column + 1 : offset]
        place += [line, len(before.encode("utf-16-le", "surrogatepass")) // 2]
    return place


def _sheets(parsed: ParsedFile) -> list[Json]:
    return [
        {
            "kind": each.kind,
            "name": each.name,
            "title": each.title,
            "effective": json_value(each.effective),
            "place": _place(each.extent),
        }
        for each in outline(parsed.statements)
        if each.kind in SHEET_KINDS
    ]


def _problem(found: Diagnostic) -> Json:
    related = [
        {"message": each.text, "file": each.span.file.name, "place": _place(each.span)}
        for each in found.related
    ]
    fix = found.fix.to_dict() | {"place": _place(found.fix.span)} if found.fix else None
    return found.to_dict() | {"place": _place(found.span), "related": related, "fix": fix}
