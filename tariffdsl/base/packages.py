"""Says which package is lacking, in an install that leaves some out."""

from collections.abc import Iterator
from contextlib import contextmanager

from tariffdsl.base.errors import TariffError

# What `pip install` calls each module that loading, checking and billing do without.
_PACKAGES = {
    **{name: name for name in ("defusedxml", "jinja2", "numpy", "openpyxl", "polars", "pygls")},
    **{name: name for name in ("loky", "pypdfium2", "starlette", "uvicorn", "xlsxwriter")},
    "docx": "python-docx",
    "font_roboto": "font-roboto",
    "reportlab": "reportlab",
    "lsprotocol": "pygls",
    "distributed": '"dask[distributed]"',
}


class MissingPackageError(TariffError, ImportError):
    """A job needs a package that is not installed."""


@contextmanager
def naming_missing_packages() -> Iterator[None]:
    """Also a decorator."""
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module not in _PACKAGES:
            raise
        message = f"this needs {module}, which is not installed: pip install {_PACKAGES[module]}"
        raise MissingPackageError(message) from None
