"""The one family of errors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tariffdsl_compiler.diagnostics import Diagnostic


class TariffError(Exception):
    """The base of every error that tariffdsl raises on purpose."""


class BookError(TariffError):
    """A book can't be found, or has faults, which `diagnostics` lists."""

    def __init__(self, message: str, diagnostics: Iterable[Diagnostic] = ()) -> None:
        super().__init__(message)
        self.diagnostics = tuple(diagnostics)


class InputError(TariffError):
    """The tariff can't be applied to what was given: a schedule, a date or a value."""


class MissingInputError(InputError):
    """The result depends on the inputs in `names`, which were not given."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


class FileError(TariffError):
    """A file can't be read or written. The message names the file, and the row if there is one."""


class CellValueError(FileError, InputError):
    """A file has a value that the tariff can't take."""
