"""Bills that depend on the bills before them.

An account's rows are taken in order of date. All accounts' first bills are worked out together,
then all second bills, and so on. An account with anything unusual goes through `BillSequence`,
which this must agree with.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.lookbacks import PastBill, history_notices, window
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.billing.sequence import BillSequence
from tariffdsl.bulk.frames.arrays import Array, classify, daily, extremes, rows_by_class
from tariffdsl.bulk.frames.biller import Biller
from tariffdsl.bulk.frames.charges import Amounts
from tariffdsl.bulk.frames.columns import LARGEST, ScaledColumn, coarsest, encode, within_range
from tariffdsl.bulk.frames.kernels import Results, remembered
from tariffdsl.bulk.frames.reads import Reads
from tariffdsl.bulk.frames.results import Bills
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.nodes import HISTORY, Input
from tariffdsl_compiler.units import Unit

_SCALE = 10**9
# Stands for a value that a bill didn't leave, or that isn't a whole number at this scale.
_UNKNOWN = np.iinfo(np.int64).min


def has_memory(book: ir.Book) -> bool:
    """Whether any of its bills might depend on earlier ones."""
    sheets = (each for each in book.all_revisions() if each.kind in ("schedule", "rider"))
    return any(
        isinstance(used, Input) and used.role in ("lookback", "carried")
        for each in (book.common, *sheets)
        for used in each.uses
    )


def bill_reads(reads: Reads, amounts: Amounts) -> Bills:
    biller = Biller(reads, amounts)
    remembers = [isinstance(each, ScheduleRunner) and each.has_memory for each in reads.runners]
    if not any(remembers):
        biller.bill(slice(0, reads.count))
        return biller.bills
    # A row with a faulty schedule may belong to its account's sequence.
    plain = [isinstance(each, ScheduleRunner) and not each.has_memory for each in reads.runners]
    is_plain = np.broadcast_to(np.array(plain).take(reads.codes), reads.count)
    if is_plain.any() and "account" in reads.frame.columns:
        is_plain = is_plain & ~_across_a_change_of_schedule(reads, is_plain)
    biller.bill(np.flatnonzero(is_plain))
    _Sequences(biller, np.flatnonzero(~is_plain)).bill()
    return biller.bills


def _accounts(reads: Reads) -> pl.Series:
    names = reads.frame["account"]
    if names.dtype != pl.Object:
        return names
    return pl.Series(np.broadcast_to(encode(names)[0], len(names))).set(names.is_null(), None)


def _across_a_change_of_schedule(reads: Reads, is_plain: Array) -> Array:
    """The rows with no memory that a later bill may look back on, or that leave a balance behind.

    A schedule that is billed beside the account's others, such as lighting, is another service.
    """
    starts, ends, undated = reads.periods
    arrays = {"start": starts, "end": ends, "code": reads.codes, "plain": is_plain}
    carries = [isinstance(each, ScheduleRunner) and bool(each.balances) for each in reads.runners]
    arrays["carries"] = np.array(carries).take(reads.codes)
    arrays["undated"] = np.zeros((), bool) if undated is None else undated
    rows = pl.DataFrame({name: np.broadcast_to(each, reads.count) for name, each in arrays.items()})
    rows = rows.with_columns(account=_accounts(reads)).with_row_index("row").drop_nulls("account")
    plain, start = pl.col("plain"), pl.col("start")
    rows = rows.filter(plain.any().over("account") & (~plain).any().over("account"))
    dated_start, dated_end = (pl.when(~pl.col("undated")).then(name) for name in ("start", "end"))
    overlaps = (dated_start < dated_end.cum_max().shift()) | (dated_end > dated_start.shift(-1))
    rows = rows.sort("account", "undated", "start").with_columns(
        overlaps=overlaps.fill_null(False).over("account"),
        is_earlier=pl.col("undated") | (start < start.filter(~plain).max().over("account")),
        follows_balance=pl.col("carries").shift().over("account").fill_null(False),
    )
    is_beside = pl.col("overlaps").any().over("account", "code")
    found = np.zeros(reads.count, bool)
    is_linked = pl.col("is_earlier") | pl.col("follows_balance")
    found[rows.filter(plain & is_linked & ~is_beside)["row"].to_numpy()] = True
    return found


class _Sequences:
    """Its arrays are by position: the rows in order of account, and then of date."""

    def __init__(self, biller: Biller, rows: Array) -> None:
        self.biller, self.reads, self.bills = biller, biller.reads, biller.bills
        if "account" not in self.reads.frame.columns:
            raise InputError(
                "these bills depend on earlier ones, so the reads need a column named account"
            )
        names = _accounts(self.reads).gather(rows)
        for row in rows[names.is_null().to_numpy()].tolist():
            self.bills.refuse(row, InputError("account is empty, so the earlier bills are unknown"))
        rows, names = rows[names.is_not_null().to_numpy()], names.drop_nulls()
        starts, ends, needs_scalar = self.reads.periods
        spread = partial(np.broadcast_to, shape=self.reads.count)
        table = pl.DataFrame({"account": names, "start": spread(starts)[rows], "row": rows})
        table = table.sort("account", "start", "row")
        self.rows = table["row"].to_numpy()
        self.accounts = table["account"].rle_id().to_numpy()
        self.starts, self.ends, self.codes = (
            spread(each)[self.rows].astype(np.int64) for each in (starts, ends, self.reads.codes)
        )
        self.firsts = np.flatnonzero(table["account"].is_first_distinct().to_numpy())
        self.undated = spread(False if needs_scalar is None else needs_scalar)[self.rows]
        self.needs_scalar = np.zeros(len(self.firsts), bool)
        self.left: dict[tuple[str, str], Array] = {}

    def bill(self) -> None:
        if not len(self.rows):
            return
        accounts, waves = self.accounts, np.arange(len(self.rows)) - self.firsts[self.accounts]
        breaks = (self.codes[1:] != self.codes[:-1]) | (self.starts[1:] < self.ends[:-1])
        self.needs_scalar[accounts[1:][breaks & (waves[1:] > 0)]] = True
        self.needs_scalar[accounts[self.undated]] = True
        for code, runner in enumerate(self.reads.runners):
            at = np.flatnonzero(self.codes == code)
            if isinstance(runner, InputError):
                self.needs_scalar[accounts[at]] = True
            elif len(at):
                self._vectorised(runner, at, waves[at])
        ends = [*self.firsts[1:].tolist(), len(self.rows)]
        for account in np.flatnonzero(self.needs_scalar).tolist():
            self._one_account(slice(self.firsts[account], ends[account]))

    def _one_account(self, positions: slice) -> None:
        rows, sequence = self.rows[positions], BillSequence(self.reads.request.inputs)
        undated = self.undated[positions]
        why = "another row of this account has faulty dates" if undated.any() else None
        for row, cells, is_undated in zip(rows, self.reads.cells(rows), undated, strict=True):
            is_plain = isinstance(cells[0], ScheduleRunner) and not cells[0].has_memory
            if why and not (is_undated or is_plain):
                self.bills.refuse(row, InputError(f"{why}, and this bill may depend on it"))
            elif not self.biller.bill_exactly(row, cells, sequence):
                why = why or f"the account's bill from {cells[1]} was refused"

    def _vectorised(self, runner: ScheduleRunner, positions: Array, waves: Array) -> None:
        # Accounts that have had the same dates so far share a number, and their windows.
        calendars = np.zeros(len(self.firsts), np.intp)
        for wave, chosen in enumerate(rows_by_class(waves, int(waves.max()) + 1)):
            at = positions[chosen]
            if not len(at := at[~self.needs_scalar[self.accounts[at]]]):
                return
            traits = [calendars[self.accounts[at]], self.starts[at], self.ends[at]]
            ranges = [(each, *extremes(each)) for each in traits]
            classes, samples = classify(
                len(at), [(each - low, high - low + 1) for each, low, high in ranges]
            )
            calendars[self.accounts[at]] = classes
            self._wave(runner, wave, at, np.broadcast_to(classes, len(at)), at[samples].tolist())

    def _wave(
        self, runner: ScheduleRunner, wave: int, at: Array, classes: Array, samples: Sequence[int]
    ) -> None:
        pasts = [self._dates_before(each, wave) for each in samples]
        periods = [(int(self.starts[each]), int(self.ends[each])) for each in samples]
        numbers: dict[str, Array] = {}
        for each in runner.lookbacks:
            assert each.lookback
            pairs = zip(pasts, periods, strict=True)
            reach = np.array([len(window(each.lookback, past, end)) for past, (_, end) in pairs])
            numbers[each.key] = self._look_back(each, at, reach.take(classes))
        for name in runner.balances if wave else ():
            numbers[name] = self._left(("balance", name))[at - 1]
            if name in self.reads.nulls:  # a balance given midway replaces the one carried
                nulls = self.reads.nulls[name]
                given = slice(None) if nulls is None else ~nulls[self.rows[at]]
                numbers[name][given] = _UNKNOWN
        notice_sets: dict[tuple[Notice, ...], int] = {}
        own = np.array(
            [
                notice_sets.setdefault(
                    tuple(history_notices(runner.lookbacks, past, *period)), len(notice_sets)
                )
                for past, period in zip(pasts, periods, strict=True)
            ]
        ).take(classes)
        # A wave is billed as a frame of its own, so that its arrays are no longer than it is.
        rows = self.rows[at]
        part = Biller(
            Reads(self.reads.engine, self.reads.frame[rows], self.reads.request),
            self.biller.amounts,
        )

        def column_of(wanted: Input) -> ScaledColumn:
            if wanted.key not in numbers:
                return part.reads.column(wanted)
            unknown = numbers[wanted.key] == _UNKNOWN
            column = ScaledColumn(np.where(unknown, 0, numbers[wanted.key]), _SCALE, unknown)
            return within_range(wanted, coarsest(column))

        for evaluator, group in part.groups(slice(0, len(at)), [HISTORY, *numbers]):
            for found in part.evaluate(evaluator, group, column_of) if evaluator else [group]:
                if isinstance(found, Results):
                    assert evaluator
                    self._keep(runner, evaluator, found, at[found.places])
                    self._attach_notices(
                        evaluator, found, at[found.places], own[found.places], [*notice_sets]
                    )
                else:
                    self.needs_scalar[self.accounts[at[found]]] = True

    def _dates_before(self, position: int, count: int) -> list[PastBill]:
        before = slice(position - count, position)
        periods = zip(self.starts[before].tolist(), self.ends[before].tolist(), strict=True)
        return [PastBill(start, end, end, {}) for start, end in periods]

    def _left(self, key: tuple[str, str]) -> Array:
        if key not in self.left:
            self.left[key] = np.full(len(self.rows), _UNKNOWN)
        return self.left[key]

    def _look_back(self, wanted: Input, at: Array, reach: Array) -> Array:
        """As `billing.lookbacks.look_back` does, over the `reach` bills before each position."""
        lookback = wanted.lookback
        assert lookback
        series, furthest = self._left(("series", lookback.series.key)), int(reach.max())
        combine = {"max": np.maximum, "min": np.minimum}.get(lookback.function, np.add)
        found, count = np.zeros(len(at), np.int64), np.zeros(len(at), np.int64)
        unknown = np.zeros(len(at), bool)
        for back in range(1, furthest + 1):
            counts = reach >= back
            earlier = np.where(counts, at - back, at)
            if lookback.within:
                counts &= daily(calendar.in_season, self.ends[earlier] - 1, lookback.within)
            if lookback.years_back:
                then, now = (daily(calendar.year_of, self.ends[each] - 1) for each in (earlier, at))
                counts &= now - then == lookback.years_back
            values = series[earlier]
            unknown |= counts & ((values == _UNKNOWN) | (np.abs(values) > LARGEST // furthest))
            found = np.where(counts, np.where(count, combine(found, values), values), found)
            count += counts
        return (
            count * _SCALE if lookback.function == "count" else np.where(unknown, _UNKNOWN, found)
        )

    def _keep(
        self, runner: ScheduleRunner, evaluator: BillEvaluator, found: Results, at: Array
    ) -> None:
        self.bills.set_results(evaluator, self.rows[at], found)
        left = remembered(evaluator.program)
        for (key, value), parts in zip(left.items(), found.memories, strict=True):
            if all(unit == value.type.unit for unit in _units_wanted(runner, *key)):
                above, below, unknown = (each.astype(np.int64) for each in parts)
                below = np.maximum(below, 1)  # on a row that is refused, it may be anything
                shared = np.gcd(above, below)
                above, (step, rest) = above // shared, np.divmod(_SCALE, below // shared)
                fits = (
                    (unknown == 0) & (rest == 0) & (np.abs(above) < LARGEST // np.maximum(step, 1))
                )
                self._left(key)[at] = np.where(fits, np.where(fits, above, 0) * step, _UNKNOWN)

    def _attach_notices(
        self,
        evaluator: BillEvaluator,
        found: Results,
        at: Array,
        own: Array,
        notice_sets: Sequence[tuple[Notice, ...]],
    ) -> None:
        """Put each row's notices about its history before those of the tariff."""
        classes, outcomes = self.biller.outcomes(evaluator, found)
        classes = np.broadcast_to(classes, len(at))
        pairs, samples = classify(len(at), [(classes, len(outcomes)), (own, len(notice_sets))])
        numbers = []
        for row in samples.tolist():
            outcome, first = outcomes[classes[row]], notice_sets[own[row]]
            rest = () if outcome is None else self.bills.kinds[outcome].notices
            numbers.append(-1 if outcome is None else self.bills.outcome(first + rest, len(first)))
        chosen = np.broadcast_to(np.array(numbers).take(pairs), len(at))
        self.bills.outcomes[self.rows[at]] = chosen
        self.needs_scalar[self.accounts[at[chosen < 0]]] = True


def _units_wanted(runner: ScheduleRunner, kind: str, name: str) -> list[Unit]:
    if kind == "balance":
        return [runner.inputs[name].type.unit] if name in runner.inputs else []
    series = (each.lookback.series for each in runner.lookbacks if each.lookback)
    return [each.type.unit for each in series if each.key == name]
