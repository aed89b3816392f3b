"""Requests for completion and drafts, and to start a book, rename a file or delete one."""

from contextlib import suppress

from attrs import asdict

from tariffdsl.base.atomic import write_atomically
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.files.text import read_bytes
from tariffdsl.lsp.analysis import analyse
from tariffdsl.lsp.completion import suggestions_at
from tariffdsl.revising.init import start_book
from tariffdsl.workbench.drafts import Draft, Keeping
from tariffdsl.workbench.forms import Json
from tariffdsl.workbench.session import PageRequest, Session


def complete(session: Session, request: PageRequest) -> Json:
    """`offset` counts the characters before the cursor."""
    name, offset = request.get("name", str), request.get("offset", int)
    analysis = analyse(session.edited_texts(request))
    if name not in analysis.files or not 0 <= offset <= len(analysis.files[name].file.text):
        raise InputError("the cursor is not in a file of this book")
    return {"suggestions": [asdict(each) for each in suggestions_at(analysis, name, offset)]}


def drafts(session: Session, request: PageRequest) -> Json:
    kept, unreadable = Keeping(session.folder).drafts()
    found = []
    for draft in kept:
        with suppress(FileError):
            session.folder.path_of(draft.name)
            found.append(asdict(draft))
    return {"drafts": found, "unreadable": [str(path) for path in unreadable]}


def keep(session: Session, request: PageRequest) -> Json:
    """Writes the new drafts before it drops those that they replace."""
    keeping = Keeping(session.folder)
    for row in map(PageRequest, request.rows("drafts") or ()):
        id, name, text = (row.get(each, str) for each in ("id", "name", "text"))
        session.folder.check_editable()
        session.folder.path_of(name)
        saved, version = row.get("saved", str | None), row.get("version", str | None)
        keeping.keep(Draft(id, name, text, saved, version))
    for dropped in request.get("drop", list | None) or ():
        keeping.drop(str(dropped))
    return {}


def start(session: Session, request: PageRequest) -> Json:
    """Writes the starter book into an empty folder."""
    session.folder.check_own_folder()
    return {"names": [path.name for path in start_book(session.folder.path)]}


def rename(session: Session, request: PageRequest) -> Json:
    old = request.get("name", str)
    new = session.folder.new_name(request.get("to", str), instead_of=old)
    if request.get("version", str | None):  # else it has never been saved
        session.folder.rename(old, new)
    return {"name": new}


def delete(session: Session, request: PageRequest) -> Json:
    """First copies the file, and its `unsaved` text, to a folder from which `restore` takes it."""
    folder, name = session.folder, request.get("name", str)
    version, unsaved = request.get("version", str | None), request.get("unsaved", str | None)
    folder.check_own_folder()
    path = folder.path_of(name)
    is_on_disk = version is not None and name in folder.names()
    if is_on_disk:
        folder.unchanged(name, version)
    bin = Keeping(folder).new_bin()
    if unsaved is not None:
        write_atomically(bin / f"unsaved {name}", unsaved.encode(errors="replace"))
    if is_on_disk:
        write_atomically(bin / name, read_bytes(path))
        path.unlink()
    return {"id": bin.name, "kept_in": str(bin), "was_on_disk": is_on_disk}


def restore(session: Session, request: PageRequest) -> Json:
    name = session.folder.new_name(request.get("name", str))
    kept = Keeping(session.folder).bin(request.get("id", str)) / name
    write_atomically(session.folder.path_of(name), read_bytes(kept))
    return {}
