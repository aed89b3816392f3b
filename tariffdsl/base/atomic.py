"""Writing files so that each appears whole, and a run's outputs all appear or none does."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from tariffdsl.base.errors import FileError

FileName = str | os.PathLike[str]


class Outputs:
    """Finished files that wait to take their places. `cleanup` runs once they have, or can't."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.cleanup = cleanup
        self._waiting: list[tuple[Path, Path, FileName]] = []

    def add(self, written: Path, target: Path, name: FileName) -> None:
        self._waiting.append((written, target, name))

    def _put_in_place(self) -> None:
        kept: list[Path] = []
        with ExitStack() as undo:
            for written, target, name in self._waiting:
                with _naming(name), _asking_to_close(name, target):
                    if not os.path.lexists(target):
                        undo.callback(_remove, target)
                    elif len(self._waiting) > 1:
                        kept.append(_beside(target, "old"))
                        undo.callback(_restore, kept[-1], target)
                        _keep(target, kept[-1])
                    written.replace(target)
            undo.pop_all()
        for old in kept:
            _remove(old)


_OUTPUTS: ContextVar[Outputs | None] = ContextVar("outputs", default=None)


@contextmanager
def together() -> Iterator[Outputs]:
    """Files written in the block appear when the outermost such block succeeds: all, or none."""
    if outer := _OUTPUTS.get():
        yield outer
        return
    with ExitStack() as cleanup:
        outputs = Outputs(cleanup)
        cleanup.callback(_OUTPUTS.reset, _OUTPUTS.set(outputs))
        yield outputs
        outputs._put_in_place()


@contextmanager
def replacing(path: FileName) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    check_replaceable(path)
    with together() as outputs, _naming(path):
        scratch = _beside(target, "part")
        outputs.cleanup.callback(_remove, scratch)
        scratch.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, scratch)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        outputs.add(scratch, target, path)


def write_atomically(path: FileName, data: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def check_writable(*paths: FileName | None) -> None:
    """Try outputs before the work that fills them. It changes nothing."""
    for path in filter(None, paths):
        check_replaceable(path)
        trial = _beside(Path(os.path.realpath(path)), "part")
        try:
            with _naming(path):
                trial.touch(exist_ok=False)
        finally:
            _remove(trial)


def check_replaceable(path: FileName) -> None:
    target = Path(path)
    with _naming(path):
        if not target.exists():
            return
        if not target.is_file():
            raise FileError(f"can't write {path}: it is not an ordinary file")
        if os.access(target, os.W_OK):
            with _asking_to_close(path, target):
                os.close(os.open(target, os.O_WRONLY))
        elif not target.stat().st_mode & stat.S_IWUSR:
            raise FileError(f"can't write {path}: it is read-only")


@contextmanager
def _naming(path: FileName) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"can't write {path}: {error.strerror or error}") from error


@contextmanager
def _asking_to_close(path: FileName, target: Path) -> Iterator[None]:
    """Windows denies access to a file that another program holds, and gives no other sign."""
    try:
        yield
    except PermissionError as error:
        if not target.exists():
            raise
        raise FileError(
            f"can't write {path}: {error.strerror or error}. If it is open in Excel or another "
            "program, close it and try again."
        ) from error


def _beside(target: Path, ending: str) -> Path:
    return target.parent / f".{target.name}.{secrets.token_hex(4)}.{ending}"


def _keep(target: Path, old: Path) -> None:
    # A link leaves the file in place meanwhile, but Windows can't remove one to an open file.
    if os.name != "nt":
        with suppress(OSError):
            os.link(target, old)
            return
    target.replace(old)


def _restore(old: Path, target: Path) -> None:
    with suppress(OSError):
        if not (target.exists() and old.samefile(target)):
            old.replace(target)
        old.unlink(missing_ok=True)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
