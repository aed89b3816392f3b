"""Files that pass between the page and the server, inside a request's or an answer's JSON."""

import base64
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from tariffdsl.base.errors import FileError, InputError, TariffError
from tariffdsl.files.tables.cells import TableFormat
from tariffdsl.workbench.folder import is_portable
from tariffdsl.workbench.session import PageRequest

# In base64 this still leaves room for the book's edits within the largest request.
LARGEST_UPLOAD = 20_000_000


@contextmanager
def uploaded(file: Mapping[str, object] | None) -> Iterator[Path | None]:
    """A file chosen in the browser, on disk in a private folder for as long as it is needed."""
    if file is None:
        yield None
        return
    name, data = _decoded(file)
    with tempfile.TemporaryDirectory(prefix="tariffc-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, name)
        path.write_bytes(data)
        try:
            yield path
        except TariffError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def table_format_of(request: PageRequest) -> TableFormat:
    """The fields under "How to read the files"."""
    return TableFormat(
        date_order=request.typed("date_order"),
        decimal_mark=request.typed("decimal_mark"),
        encoding=request.typed("encoding"),
        worksheet=request.typed("worksheet"),
        columns=request.pairs("columns", "usage = Volume"),
        meter_id=request.typed("meter_id"),
    )


def download(name: str, data: bytes) -> dict[str, object]:
    return {"name": name, "data": base64.b64encode(data).decode()}


def _decoded(file: Mapping[str, object]) -> tuple[str, bytes]:
    name, text = file.get("name"), file.get("data")
    if not (isinstance(name, str) and isinstance(text, str)):
        raise InputError("the request has no valid file")
    if not is_portable(name):
        raise FileError(f'"{name}" can\'t be used as a name; rename the file and choose it again')
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        raise FileError(f"{name} did not arrive whole; choose it again") from None
    if len(data) > LARGEST_UPLOAD:
        raise FileError(
            f"{name} is over the workbench's limit of {LARGEST_UPLOAD // 1_000_000} MB; "
            "the commands read files of any size"
        )
    return name, data
