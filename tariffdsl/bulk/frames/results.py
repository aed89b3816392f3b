"""The results for a frame of reads, and the columns that they become."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import ProgramEvaluator
from tariffdsl.bulk.frames.arrays import Array, extremes
from tariffdsl.bulk.frames.charges import ROUNDING, Amounts
from tariffdsl.bulk.frames.columns import LARGEST, spread
from tariffdsl.bulk.frames.kernels import Results
from tariffdsl.bulk.frames.recording import Recording
from tariffdsl.bulk.frames.sums import whole_sum
from tariffdsl_compiler.ir.notices import NOT_A_MONTH

DIGITS = 38  # the most that a Decimal column holds
_MOST = 10**30  # which leaves room to add up a column


@frozen
class RowOutcome:
    """The first `own` notices are about the row's own history, and the rest about the tariff."""

    notices: tuple[Notice, ...] = ()
    own: int = 0
    error: str | None = None
    # The inputs for want of which it was refused.
    missing: tuple[str, ...] = ()


def notices_text(notices: Iterable[Notice]) -> str | None:
    return "\n".join(f"{each.code}: {each.message}" for each in notices) or None


@cache
def _reinterprets_decimals() -> bool:
    """From Polars 2.1, integers become decimals without a copy."""
    try:
        pl.Series([1], dtype=pl.Int128).reinterpret(dtype=pl.Decimal(DIGITS, 2))
    except Exception:  # each older release fails in its own way
        return False
    return True


def as_decimals(numbers: pl.Series, places: int) -> pl.Series:
    """Whole numbers of `places` decimal places, as decimals."""
    wide = numbers.cast(pl.Int128)
    if _reinterprets_decimals():
        return wide.reinterpret(dtype=pl.Decimal(DIGITS, places))
    if (wide.cast(pl.Float64).abs() < 10.0 ** (DIGITS - places - 1)).all():
        return wide.cast(pl.Decimal(DIGITS, 0)) * pl.Series([Decimal(f"1e-{places}")])
    # That product would overflow on its way.
    return (wide.cast(pl.String) + f"e-{places}").cast(pl.Decimal(DIGITS, places))


class Bills:
    """Each row has whole-number amounts, and the number of its outcome, which many rows share."""

    def __init__(self, count: int, amounts: Amounts) -> None:
        self.count, self.amounts = count, amounts
        self.outcomes = np.empty(count, np.uint32)
        self.kinds: list[RowOutcome] = []
        self._numbers = [np.empty(count, np.int64) for _ in range(1 + len(amounts.labels))]
        self.recording = Recording(count, amounts.recorded) if amounts.recorded else None
        self._huge: dict[int, Sequence[int]] = {}
        self._known: dict[RowOutcome, int] = {}
        self._fixed: dict[ProgramEvaluator, tuple[Notice, ...] | None] = {}

    def outcome(self, notices: tuple[Notice, ...], own: int = 0) -> int:
        return self._number(RowOutcome(notices, own))

    def _number(self, outcome: RowOutcome) -> int:
        number = self._known.setdefault(outcome, len(self.kinds))
        if number == len(self.kinds):
            self.kinds.append(outcome)
        return number

    def is_refusal(self, outcome: int) -> bool:
        return self.kinds[outcome].error is not None

    def fixed_notices(self, evaluator: ProgramEvaluator) -> tuple[Notice, ...] | None:
        """The notices of its every bill of about a month, unless they depend on the values."""
        if evaluator not in self._fixed:
            notes = [each for each in evaluator.program.notes if each.code != NOT_A_MONTH]
            notices = (*(Notice(each.code, each.message) for each in notes), *evaluator.notices())
            is_fixed = all(each.condition.constant is True for each in notes)
            self._fixed[evaluator] = notices if is_fixed else None
        return self._fixed[evaluator]

    def amounts_at(self, rows: Array | slice, amounts: Sequence[Array]) -> None:
        for column, numbers in zip(self._numbers, amounts, strict=True):
            column[rows] = numbers

    def set_results(self, evaluator: ProgramEvaluator, rows: Array | slice, found: Results) -> None:
        self.amounts_at(rows, found.amounts)
        if self.recording:
            self.recording.add(evaluator, rows, found.recorded)

    def set_exactly(
        self, row: int, amounts: Sequence[int], notices: tuple[Notice, ...], own: int
    ) -> None:
        largest = max(map(abs, amounts))
        if largest >= _MOST * 10**self.amounts.places:
            raise InputError("the bill has more than 30 digits, too many for a column of amounts")
        if largest >= LARGEST:
            self._huge[row] = amounts
        for column, number in zip(self._numbers, amounts, strict=True):
            column[row] = number if largest < LARGEST else 0
        self.outcomes[row] = self.outcome(notices, own)

    def refuse(self, row: int, error: InputError) -> None:
        names = error.names if isinstance(error, MissingInputError) else ()
        self.outcomes[row] = self._number(RowOutcome(error=str(error), missing=names))

    def refused(self) -> Array | None:
        """Which rows have no bill, if any."""
        kinds = np.array([each.error is not None for each in self.kinds])
        return kinds.take(self.outcomes) if kinds.any() else None

    def texts(self, name: str, text_of: Callable[[RowOutcome], str | None]) -> pl.Series:
        texts = pl.Series(name, [text_of(each) for each in self.kinds], pl.String)
        return spread(texts, self.outcomes, self.count)

    def tally(self, kept: Array | None = None) -> Counter[RowOutcome]:
        """How many rows have each outcome, among those `kept`."""
        outcomes = self.outcomes if kept is None else self.outcomes[kept]
        if not len(outcomes):
            return Counter()
        low, high = extremes(outcomes)
        counts = {low: len(outcomes)} if low == high else dict(enumerate(np.bincount(outcomes)))
        return Counter({self.kinds[at]: int(count) for at, count in counts.items() if count})

    def total(self) -> pl.Series:
        """Null where the row was refused, as the charges are."""
        return as_decimals(self._wide(0), self.amounts.places).alias("total")

    def charges(self) -> dict[str, pl.Series]:
        """By label."""
        amounts = self.amounts
        charges = {label: self._wide(at) for at, label in enumerate(amounts.labels, 1)}
        if amounts.has_rounding:
            step = 10 ** (amounts.charge_places - amounts.places)
            rest = self._wide(0) * pl.Series([step], dtype=pl.Int128)
            for label, series in charges.items():
                rest = rest if label == ROUNDING else rest - series
            charges[ROUNDING] = rest
        return {label: as_decimals(each, amounts.charge_places) for label, each in charges.items()}

    def charge_sums(self, rows: Array) -> dict[str, Fraction]:
        """What `charges` would add up to over these rows, none of which was refused."""
        sums = self._sums(rows)
        found = dict(zip(self.amounts.labels, sums[1:], strict=True))
        if rest := sums[0] - sum(sums[1:]):
            found[ROUNDING] = found.get(ROUNDING, 0) + rest
        return found

    def total_sum(self, rows: Array) -> Fraction:
        return self._sums(rows)[0]

    def _sums(self, rows: Array) -> list[Fraction]:
        huge = [self._huge[row] for row in rows[np.isin(rows, list(self._huge))].tolist()]
        sums = []
        for at, column in enumerate(self._numbers):
            whole = whole_sum(column.take(rows))
            places = self.amounts.charge_places if at else self.amounts.places
            sums.append(Fraction(whole + sum(each[at] for each in huge), 10**places))
        return sums

    def _wide(self, at: int) -> pl.Series:
        series = pl.Series(self._numbers[at])
        if (refused := self.refused()) is not None:
            series = series.set(pl.Series(refused), None)
        series = series.cast(pl.Int128)
        if rows := sorted(self._huge):
            values = pl.Series([self._huge[row][at] for row in rows], dtype=pl.Int128)
            series = series.scatter(rows, values)
        return series


def notice_texts(notices: pl.Series) -> pl.Series:
    """Incoming notices, as text with one to a line."""
    dtype = notices.dtype
    if isinstance(dtype, pl.List):
        text = pl.element().cast(pl.String)
        if isinstance(dtype.inner, pl.Struct):
            text = pl.format("{}: {}", *map(pl.element().struct.field, ("code", "message")))
        notices = notices.list.eval(text).list.join("\n")
    return notices.cast(pl.String).replace("", None)


def joined(first: pl.Series, second: pl.Series, separator: str) -> pl.Series:
    if first.null_count() == len(first):
        return second
    both = pl.concat_str(pl.lit(first), pl.lit(second), separator=separator, ignore_nulls=True)
    return pl.select(both.replace("", None)).to_series().alias(second.name)
