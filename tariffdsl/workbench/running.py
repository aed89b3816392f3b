"""Runs the edited book on a meter file, a calculation, a payment plan or a rebill."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.loading import bundled_books, load, locate
from tariffdsl.base.errors import InputError
from tariffdsl.files.tables.cells import TableFormat
from tariffdsl.lsp.analysis import analyse
from tariffdsl.workbench.forms import Json
from tariffdsl.workbench.session import PageRequest, Session
from tariffdsl.workbench.uploads import table_format_of, uploaded
from tariffdsl_compiler.wording import counted


class _Result(Protocol):
    def explain(self) -> str: ...


def runnable(session: Session, request: PageRequest) -> Json:
    """The sheets that can be run, with the inputs that can be typed for each."""
    book = _book(session, request)
    declared = engine_of(book).book.inputs
    series = {name for name, each in declared.items() if each.is_series}
    metered = {name for name, each in declared.items() if each.measure} | {"usage"}
    sheets = []
    for sheet in book.sheets:
        if sheet.kind in _RUNS:
            from_files = series | metered if sheet.kind == "schedule" else series
            inputs = [each.to_dict() for each in sheet.inputs if each.name not in from_files]
            wanted = [each.label or each.name for each in sheet.inputs if each.name in series]
            sheets.append(sheet.to_dict() | {"inputs": inputs, "series": wanted})
    return {"sheets": sheets, "bundled": list(bundled_books())}


def run(session: Session, request: PageRequest) -> Json:
    """The result as the command prints it."""
    if (kind := request.get("kind", str)) not in _RUNS:
        raise InputError('the request has no valid "kind"')
    book = _book(session, request)
    with ExitStack() as uploads:
        result = _RUNS[kind](book, _Fields(request, uploads))
        text = result.explain() if request.get("explain", bool | None) else str(result)
    failed = len(analyse(session.edited_texts(request)).report.errors)
    warning = f"The book's examples give {counted(failed, 'error')}, so these figures may be wrong."
    return {"text": text, "warning": warning if failed else None}


def _book(session: Session, request: PageRequest) -> Book:
    texts = session.edited_texts(request)
    book = analyse(texts).draft.book if texts else None
    if book is None:
        raise InputError("mend the book's errors first")
    return book


class _Fields:
    """The dialog's fields. An empty one is not given."""

    def __init__(self, request: PageRequest, uploads: ExitStack) -> None:
        self._request, self._uploads = request, uploads
        self.sheet: str = request.get("sheet", str)

    def text(self, name: str) -> str | None:
        return self._request.typed(name)

    def needed(self, name: str, what: str) -> str:
        if text := self.text(name):
            return text
        raise InputError(f"enter {what}")

    def is_ticked(self, name: str) -> bool:
        return bool(self._request.get(name, bool | None))

    def files(self, name: str) -> list[Path]:
        paths = [self._uploads.enter_context(uploaded(it)) for it in self._request.rows(name) or ()]
        return [path for path in paths if path]

    def file(self, name: str, what: str) -> Path:
        if paths := self.files(name):
            return paths[0]
        raise InputError(f"choose {what}")

    def inputs(self) -> dict[str, str]:
        typed = {name: it for name, it in self._request.texts("inputs").items() if it.strip()}
        others = self._request.pairs("other_inputs", "multifactor = 1")
        if twice := typed.keys() & others.keys():
            raise InputError(f"{min(twice)} is given twice")
        return typed | others

    def table_format(self) -> TableFormat:
        return table_format_of(self._request)

    def history_options(self) -> dict[str, Any]:
        return {
            "rates": _bundled(rates) if (rates := self.text("rates")) else None,
            "schedule": self.text("schedule"),
            "inputs": self.inputs(),
            "allow_gaps": self.is_ticked("allow_gaps"),
            "allow_overlaps": self.is_ticked("allow_overlaps"),
            "table_format": self.table_format(),
        }


def _bundled(name: str) -> Book:
    """Never a path, since the workbench reads no folder but its book's."""
    if name not in bundled_books():
        raise InputError(f'there is no bundled book "{name}"')
    if not locate(name).is_bundled:
        raise InputError(f"a folder named {name} hides the bundled book; use the command instead")
    return load(name)


def _meter(book: Book, fields: _Fields) -> _Result:
    dates = fields.text("read_dates")
    return book.bill_meter(
        fields.sheet,
        fields.file("meter", "a meter file"),
        series=fields.files("series"),
        unit=fields.text("unit"),
        read_dates=re.findall(r"[^\s,;]+", dates) if dates else None,
        inputs=fields.inputs(),
        rates_on=fields.text("rates_on"),
        history=next(iter(fields.files("earlier")), None),
        table_format=fields.table_format(),
    )


def _calculation(book: Book, fields: _Fields) -> _Result:
    return book.calc(fields.sheet, on=fields.text("on"), inputs=fields.inputs())


def _plan(book: Book, fields: _Fields) -> _Result:
    return book.plan(
        fields.sheet,
        fields.file("history", "the account's bills"),
        all_accounts=False,
        start=fields.needed("start", "the day on which the account joins the plan"),
        estimate=fields.text("estimate"),
        **fields.history_options(),
    )


def _rebill(book: Book, fields: _Fields) -> _Result:
    return book.rebill(
        fields.file("history", "the account's bills"),
        all_accounts=False,
        discovered=fields.needed("discovered", "the day on which the error was found"),
        rules=fields.sheet or None,
        **fields.history_options(),
    )


_RUNS: dict[str, Callable[[Book, _Fields], _Result]] = {
    "schedule": _meter,
    "calculation": _calculation,
    "plan": _plan,
    "corrections": _rebill,
}
