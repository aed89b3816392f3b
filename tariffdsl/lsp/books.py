"""Which book a file belongs to."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tariffdsl.api.loading import Location, is_tariff_file, parse_source, read_sources
from tariffdsl_compiler.diagnostics import Diagnostic


def read_folder(
    folder: Path, unsaved: Mapping[Path, str] | None = None
) -> tuple[dict[str, str], list[Diagnostic]]:
    """The folder's tariff files by path, with an editor's text in place of what is on disk."""
    edited = {path: text for path, text in (unsaved or {}).items() if path.parent == folder}
    paths = set(edited)
    with suppress(OSError):  # a folder that is gone has only its unsaved files
        paths.update(filter(is_tariff_file, folder.iterdir()))
    on_disk = {str(path): path for path in paths if path not in edited}
    sources, faults = read_sources(Location(folder, on_disk))
    sources |= {str(path): text for path, text in edited.items()}
    return dict(sorted(sources.items(), key=lambda each: Path(each[0]))), faults


def is_collection(sources: Mapping[str, str]) -> bool:
    """Whether these files of one folder are each a whole book, rather than one book together."""
    files = (parse_source(name, text).statements for name, text in sources.items())
    headed = [any(each.kind == "book" for each in file) for file in files if file]
    return len(headed) > 1 and all(headed)
