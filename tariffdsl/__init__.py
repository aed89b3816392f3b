"""Utility tariffs as checked `.tariff` files, billed exactly. Only these names are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tariffdsl.base.packages import naming_missing_packages

if TYPE_CHECKING:
    from tariffdsl.accounts.letters import Letter as Letter
    from tariffdsl.accounts.plan.result import PaymentPlan as PaymentPlan
    from tariffdsl.accounts.rebill.result import Rebill as Rebill
    from tariffdsl.accounts.statement.result import Statement as Statement
    from tariffdsl.api.book import Book as Book
    from tariffdsl.api.loading import bundled_books as bundled_books
    from tariffdsl.api.loading import check as check
    from tariffdsl.api.loading import load as load
    from tariffdsl.base.citations import Source as Source
    from tariffdsl.base.errors import BookError as BookError
    from tariffdsl.base.errors import FileError as FileError
    from tariffdsl.base.errors import InputError as InputError
    from tariffdsl.base.errors import MissingInputError as MissingInputError
    from tariffdsl.base.errors import TariffError as TariffError
    from tariffdsl.base.notices import Notice as Notice
    from tariffdsl.billing.bill import Bill as Bill
    from tariffdsl.billing.calculation import Calculation as Calculation
    from tariffdsl.billing.contents import SheetInfo as SheetInfo
    from tariffdsl.billing.folded import Evaluator as Evaluator
    from tariffdsl.billing.lines import Group as Group
    from tariffdsl.billing.lines import Line as Line
    from tariffdsl.billing.lines import Quantity as Quantity
    from tariffdsl.bulk.accounts.summary import AccountsSummary as AccountsSummary
    from tariffdsl.bulk.impact.result import Impact as Impact
    from tariffdsl.bulk.impact.result import TypicalBills as TypicalBills
    from tariffdsl.bulk.proof.result import Proof as Proof
    from tariffdsl.bulk.run.summary import RunSummary as RunSummary
    from tariffdsl.files.tables.cells import TableFormat as TableFormat
    from tariffdsl.metering.compare import Comparison as Comparison
    from tariffdsl.metering.result import MeterBills as MeterBills
    from tariffdsl.revising.diff.diff import diff as diff
    from tariffdsl.revising.diff.result import Difference as Difference
    from tariffdsl.revising.filing.filing import Filing as Filing
    from tariffdsl.revising.filing.filing import filing as filing
    from tariffdsl.revising.fix import fix as fix
    from tariffdsl.revising.format.formatter import format_source as format_source
    from tariffdsl.revising.init import copy_book as copy_book
    from tariffdsl.revising.init import start_book as start_book
    from tariffdsl.revising.revise.result import Revised as Revised
    from tariffdsl.revising.revise.revise import revise as revise
    from tariffdsl.revising.revise.riders import NewRider as NewRider
    from tariffdsl.revising.sheet.html import sheet_html as sheet_html
    from tariffdsl.revising.sheet.printing import sheet_bytes as sheet_bytes
    from tariffdsl.urdb.importer import UrdbImport as UrdbImport
    from tariffdsl.urdb.importer import import_urdb as import_urdb
    from tariffdsl_compiler.diagnostics import Diagnostic as Diagnostic

# Each is imported when first used, so that a command loads only what it runs.
_HOMES = {
    "AccountsSummary": "tariffdsl.bulk.accounts.summary",
    "Bill": "tariffdsl.billing.bill",
    "Book": "tariffdsl.api.book",
    "BookError": "tariffdsl.base.errors",
    "Calculation": "tariffdsl.billing.calculation",
    "Comparison": "tariffdsl.metering.compare",
    "Diagnostic": "tariffdsl_compiler.diagnostics",
    "Difference": "tariffdsl.revising.diff.result",
    "Evaluator": "tariffdsl.billing.folded",
    "FileError": "tariffdsl.base.errors",
    "Filing": "tariffdsl.revising.filing.filing",
    "Group": "tariffdsl.billing.lines",
    "Impact": "tariffdsl.bulk.impact.result",
    "InputError": "tariffdsl.base.errors",
    "Letter": "tariffdsl.accounts.letters",
    "Line": "tariffdsl.billing.lines",
    "MeterBills": "tariffdsl.metering.result",
    "MissingInputError": "tariffdsl.base.errors",
    "NewRider": "tariffdsl.revising.revise.riders",
    "Notice": "tariffdsl.base.notices",
    "PaymentPlan": "tariffdsl.accounts.plan.result",
    "Proof": "tariffdsl.bulk.proof.result",
    "Quantity": "tariffdsl.billing.lines",
    "Rebill": "tariffdsl.accounts.rebill.result",
    "Revised": "tariffdsl.revising.revise.result",
    "RunSummary": "tariffdsl.bulk.run.summary",
    "SheetInfo": "tariffdsl.billing.contents",
    "Source": "tariffdsl.base.citations",
    "Statement": "tariffdsl.accounts.statement.result",
    "TableFormat": "tariffdsl.files.tables.cells",
    "TariffError": "tariffdsl.base.errors",
    "TypicalBills": "tariffdsl.bulk.impact.result",
    "UrdbImport": "tariffdsl.urdb.importer",
    "bundled_books": "tariffdsl.api.loading",
    "check": "tariffdsl.api.loading",
    "copy_book": "tariffdsl.revising.init",
    "diff": "tariffdsl.revising.diff.diff",
    "filing": "tariffdsl.revising.filing.filing",
    "fix": "tariffdsl.revising.fix",
    "format_source": "tariffdsl.revising.format.formatter",
    "import_urdb": "tariffdsl.urdb.importer",
    "load": "tariffdsl.api.loading",
    "revise": "tariffdsl.revising.revise.revise",
    "sheet_bytes": "tariffdsl.revising.sheet.printing",
    "sheet_html": "tariffdsl.revising.sheet.html",
    "start_book": "tariffdsl.revising.init",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'tariffdsl' has no attribute {name!r}")
        with naming_missing_packages():
            found = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return found

    def __dir__() -> list[str]:
        return __all__
