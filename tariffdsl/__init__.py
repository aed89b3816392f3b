"""Utility tariffs as checked `.tariff` files, billed exactly. Only these names are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tariffdsl.accounts.plan import PaymentPlan as PaymentPlan
    from tariffdsl.accounts.rebill import Rebill as Rebill
    from tariffdsl.accounts.statement import Statement as Statement
    from tariffdsl.billing.bill import Bill as Bill
    from tariffdsl.billing.lines import Line as Line
    from tariffdsl.billing.lines import Quantity as Quantity
    from tariffdsl.book import Book as Book
    from tariffdsl.bulk.changes import Impact as Impact
    from tariffdsl.bulk.changes import TypicalBills as TypicalBills
    from tariffdsl.bulk.summary import RunSummary as RunSummary
    from tariffdsl.calculation import Calculation as Calculation
    from tariffdsl.contents import SheetInfo as SheetInfo
    from tariffdsl.errors import BookError as BookError
    from tariffdsl.errors import FileError as FileError
    from tariffdsl.errors import InputError as InputError
    from tariffdsl.errors import MissingInputError as MissingInputError
    from tariffdsl.errors import TariffError as TariffError
    from tariffdsl.files.cells import TableFormat as TableFormat
    from tariffdsl.loading import bundled_books as bundled_books
    from tariffdsl.loading import check as check
    from tariffdsl.loading import load as load
    from tariffdsl.metering.comparing import Comparison as Comparison
    from tariffdsl.metering.results import MeterBills as MeterBills
    from tariffdsl.notices import Notice as Notice
    from tariffdsl.source import Source as Source
    from tariffdsl.tools.changes import Difference as Difference
    from tariffdsl.tools.diffing import diff as diff
    from tariffdsl.tools.formatting import format_source as format_source
    from tariffdsl.tools.printing import sheet_html as sheet_html
    from tariffdsl.tools.starting import copy_book as copy_book
    from tariffdsl.tools.starting import start_book as start_book
    from tariffdsl.urdb.importing import UrdbImport as UrdbImport
    from tariffdsl.urdb.importing import import_urdb as import_urdb
    from tariffdsl_compiler.diagnostics import Diagnostic as Diagnostic

# Each is imported when first used, so that a command loads only what it runs.
_HOMES = {
    "Bill": "tariffdsl.billing.bill",
    "Book": "tariffdsl.book",
    "BookError": "tariffdsl.errors",
    "Calculation": "tariffdsl.calculation",
    "Comparison": "tariffdsl.metering.comparing",
    "Diagnostic": "tariffdsl_compiler.diagnostics",
    "Difference": "tariffdsl.tools.changes",
    "FileError": "tariffdsl.errors",
    "Impact": "tariffdsl.bulk.changes",
    "InputError": "tariffdsl.errors",
    "Line": "tariffdsl.billing.lines",
    "MeterBills": "tariffdsl.metering.results",
    "MissingInputError": "tariffdsl.errors",
    "Notice": "tariffdsl.notices",
    "PaymentPlan": "tariffdsl.accounts.plan",
    "Quantity": "tariffdsl.billing.lines",
    "Rebill": "tariffdsl.accounts.rebill",
    "RunSummary": "tariffdsl.bulk.summary",
    "SheetInfo": "tariffdsl.contents",
    "Source": "tariffdsl.source",
    "Statement": "tariffdsl.accounts.statement",
    "TableFormat": "tariffdsl.files.cells",
    "TariffError": "tariffdsl.errors",
    "TypicalBills": "tariffdsl.bulk.changes",
    "UrdbImport": "tariffdsl.urdb.importing",
    "bundled_books": "tariffdsl.loading",
    "check": "tariffdsl.loading",
    "copy_book": "tariffdsl.tools.starting",
    "diff": "tariffdsl.tools.diffing",
    "format_source": "tariffdsl.tools.formatting",
    "import_urdb": "tariffdsl.urdb.importing",
    "load": "tariffdsl.loading",
    "sheet_html": "tariffdsl.tools.printing",
    "start_book": "tariffdsl.tools.starting",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'tariffdsl' has no attribute {name!r}")
        found = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return found

    def __dir__() -> list[str]:
        return __all__
