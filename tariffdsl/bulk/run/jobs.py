"""What `run`, `impact` and `proof` share: every part of a source billed, here or on a cluster."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import polars as pl
from attrs import evolve, frozen

from tariffdsl.base.atomic import check_writable, replacing, together
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.threads import CORES, in_threads
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import schedule_name
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.charges import Amounts, total_only, with_charges
from tariffdsl.bulk.frames.columns import ERROR, ROW, encode, few_texts, spread
from tariffdsl.bulk.frames.lookbacks import bill_reads, has_memory
from tariffdsl.bulk.frames.reads import Reads, Request, request_for
from tariffdsl.bulk.frames.rejects import Rejects
from tariffdsl.bulk.frames.results import Bills, notice_texts
from tariffdsl.bulk.io import parquet
from tariffdsl.bulk.io.folders import linked_from
from tariffdsl.bulk.io.sources import Batch, ReadsSource, RequiredColumns, open_reads
from tariffdsl.bulk.io.writers import Write, kind_of, table_writer
from tariffdsl.bulk.run.cluster import on_cluster
from tariffdsl.bulk.run.notice_counts import NoticeCounts
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.metering.given_series import GivenSeries, read_series, series_sources

FileName = str | os.PathLike[str]
_Found = TypeVar("_Found")

# Each thread holds a part in memory, and reading and writing the files soon limits the speed.
_MOST_THREADS = 4


@frozen
class JobOptions:
    inputs: Mapping[str, object] | None = None
    schedule: str | int | None = None
    read_dates: Iterable[date | str] | None = None
    rejects: FileName | None = None
    table_format: TableFormat | None = None
    scheduler: str | None = None
    progress: Callable[[float], object] | None = None
    series: object = None


@frozen(eq=False)
class Priced:
    """A batch under one book's rates."""

    batch: Batch
    reads: Reads
    bills: Bills
    # Why each row has no bill, if any has none.
    errors: pl.Series | None

    def accounts(self) -> pl.Series | None:
        names = self.reads.frame.get_column("account", default=None)
        return None if names is None else as_names(names)

    def keys(self) -> list[str | None]:
        """The schedule that each of the reads' codes stands for, as the book spells it."""
        runners = self.reads.runners
        return [each.sheet.key if isinstance(each, ScheduleRunner) else None for each in runners]

    def schedules(self) -> pl.Series:
        return spread(few_texts("schedule", self.keys()), self.reads.codes, self.reads.count)

    def incoming(self) -> pl.Series | None:
        found = self.reads.frame.get_column("notices", default=None)
        return None if found is None else notice_texts(found)


def as_names(names: pl.Series) -> pl.Series:
    """Accounts or schedules as text, though they may have been made into floats."""
    if names.dtype.is_integer() or names.dtype == pl.String:
        return names.cast(pl.String)
    codes, values = encode(names)
    texts = pl.Series(names.name, [v if v is None else schedule_name(v) for v in values], pl.String)
    return spread(texts, codes, len(names))


@frozen(eq=False)
class Rates:
    """A book, and what holds for every row that it bills."""

    engine: Engine
    request: Request
    amounts: Amounts

    def price(self, batch: Batch) -> Priced:
        assert batch.frame is not None
        is_named = "schedule" in batch.frame.columns
        request = evolve(self.request, schedule=None) if is_named else self.request
        reads = Reads(self.engine, batch.frame, request)
        bills = bill_reads(reads, self.amounts)
        errors = None if bills.refused() is None else bills.texts(ERROR, lambda each: each.error)
        return Priced(batch, reads, bills, first_errors(batch.errors, errors))


def first_errors(*columns: pl.Series | None) -> pl.Series | None:
    found = [each for each in columns if each is not None]
    return pl.select(pl.coalesce(found).alias(ERROR)).to_series() if found else None


def comparison_errors(sides: Sequence[Priced]) -> pl.Series | None:
    """Why each row can't be billed at the old rates, or else at the new."""
    old, new = (each.errors for each in sides)
    return first_errors(old, None if new is None else "at the new rates, " + new)


def rates_for(
    books: Sequence[tuple[Engine, date | None]], options: JobOptions, charges: bool
) -> tuple[list[Rates], RequiredColumns]:
    """Each book takes the inputs that it has."""
    engines = [engine for engine, _ in books]
    known = {name: each for engine in engines for name, each in engine.book.inputs.items()}
    request = request_for(known, options.inputs, options.schedule)
    rates, remembers = [], False
    for engine, day in books:
        runner = None if request.schedule is None else engine.schedule(request.schedule)
        keys = [runner.key] if runner else engine.book.sheets["schedule"]
        amounts = with_charges(engine.book, keys) if charges else total_only(engine.book)
        own = {name: each for name, each in request.inputs.items() if name in engine.book.inputs}
        rates.append(Rates(engine, Request(own, request.schedule, day), amounts))
        remembers |= runner.has_memory if runner else has_memory(engine.book)
    return rates, RequiredColumns(known, request, remembers, [engine.book for engine in engines])


@frozen(eq=False)
class BatchResult(Generic[_Found]):
    """What came of one part."""

    found: _Found
    rows: int
    # With ROW and ERROR.
    rejected: pl.DataFrame | None
    tally: NoticeCounts


def batch_result(
    found: _Found, sides: Sequence[Priced], errors: pl.Series | None
) -> BatchResult[_Found]:
    tally, rejected, raw = NoticeCounts(), None, sides[0].batch.raw
    kept = None if errors is None else errors.is_null()
    if errors is not None:
        rejected = raw.with_columns(errors.alias(ERROR)).filter(errors.is_not_null())
    for side in sides:
        tally.widen(NoticeCounts.of(side.bills, side.incoming(), kept))
    return BatchResult(found, len(raw), rejected, tally)


@frozen
class _Step(Generic[_Found]):
    """Reads a part, bills it at each of the rates, and gives the bills to `work`."""

    rates: Sequence[Rates]
    work: Callable[..., BatchResult[_Found]]
    read_dates: Sequence[date | str] | None
    table_format: TableFormat
    series: GivenSeries

    def __call__(
        self, part: tuple[Callable[[], Batch], float]
    ) -> tuple[list[BatchResult[_Found]], float]:
        batch = part[0]()
        found = [[batch] * len(self.rates)] if batch.frame is not None else self._measured(batch)
        return [self.work(*map(Rates.price, self.rates, each)) for each in found], part[1]

    def _measured(self, batch: Batch) -> Iterator[list[Batch]]:
        from tariffdsl.bulk.intervals.batches import measure
        from tariffdsl.bulk.intervals.long_frame import interval_reads

        sides = [
            partial(
                interval_reads,
                each.engine,
                schedule=each.request.schedule,
                inputs=each.request.inputs,
                rates_on=each.request.rates_on,
                read_dates=self.read_dates,
                table_format=self.table_format,
                series=self.series,
            )
            for each in self.rates
        ]
        for bills, frames in measure(batch.raw, sides):
            raw, errors = bills.drop(ERROR), None if frames else bills[ERROR]
            yield [Batch(raw, each, errors) for each in frames or [raw] * len(sides)]


class Job:
    """Files appear only if the job ends well, and not before all of them are written."""

    def __init__(
        self,
        source: ReadsSource,
        series: GivenSeries,
        options: JobOptions,
        scratch: Path,
        stack: ExitStack,
    ) -> None:
        self._series = series
        self.source, self.rows, self.tally = source, 0, NoticeCounts()
        self._options, self._scratch, self._faults = options, scratch, Rejects()
        self._files, self._writers = stack, ExitStack()
        self._reject: Write | None = None
        named = (source.headers.names.get(name, "") for name in ("account", "schedule"))
        self._floats = [each for each in named if source.schema.get(each, pl.Null).is_float()]
        if options.rejects is not None:
            names = {"row": ROW, "error": ERROR}
            for header in source.schema:
                names[f"{header} (read)" if header in names else header] = header
            kinds = {ROW: pl.Int64(), ERROR: pl.String(), **source.schema}
            kinds |= dict.fromkeys(self._floats, pl.String())
            schema = pl.Schema({name: kinds[header] for name, header in names.items()})
            self._reject = self.writer(options.rejects, schema, [*names.values()])

    @property
    def rejected(self) -> int:
        return self._faults.count

    def causes_of_rejects(self) -> str:
        return self._faults.causes()

    def check_has_bills(self) -> None:
        name = self.source.name
        if not self.rows:
            raise InputError(f"{name} has no rows, so there is nothing to compare")
        if self.rows == self.rejected:
            raise InputError(
                f"{name} has no row that can be billed, so there is nothing to "
                f"compare:\n{self.causes_of_rejects()}"
            )

    def writer(self, path: FileName, schema: pl.Schema, columns: Sequence[str]) -> Write:
        """Takes frames with ROW, and writes their `columns` in the order of the source's rows."""
        target = self._files.enter_context(replacing(path))
        write = self._writers.enter_context(table_writer(target, str(path), schema, self._scratch))

        def chosen(frame: pl.DataFrame) -> None:
            write(pl.DataFrame(dict(zip(schema, map(frame.get_column, columns), strict=True))))

        if self.source.is_ordered:
            return chosen
        return self._writers.enter_context(_sorting(chosen, self._scratch / target.name))

    def each(
        self, rates: Sequence[Rates], work: Callable[..., BatchResult[_Found]]
    ) -> Iterator[_Found]:
        """Once a row is refused and there is nowhere to put it, it only looks for others."""
        options, source = self._options, self.source
        read_dates = [*(options.read_dates or ())] or None
        if read_dates and not source.is_intervals:
            raise InputError(f"read dates are for intervals, but {source.name} has a row a bill")
        if self._series.tables and not source.is_intervals:
            raise InputError(f"a series is for intervals, but {source.name} has a row a bill")
        step = _Step(rates, work, read_dates, options.table_format or AUTOMATIC, self._series)
        if options.scheduler is None:
            results = in_threads(step, source.parts, min(CORES, _MOST_THREADS))
        elif source.is_shareable:
            results = on_cluster(options.scheduler, step, source.parts)
        else:
            raise FileError(f"a cluster reads only Parquet, which {source.name} is not")
        for parts, share in self._writers.enter_context(closing(results)):
            for part in parts:
                self._count(part)
                if self._reject or not self._faults.count:
                    yield part.found
            if options.progress:
                options.progress(share)
        source.notices.extend(source.last_notices())
        if self._faults.count and not self._reject:
            remedy = "give --rejects FILE (rejects= in Python)"
            raise InputError(self._faults.message(source.name, self.rows, remedy))

    def _count(self, part: BatchResult[Any]) -> None:
        self.rows += part.rows
        self.tally.add(part.tally)
        if part.rejected is not None and len(part.rejected):
            self._faults.add(part.rejected.select(row=ROW, error=ERROR))
            if self._reject:
                names = [as_names(part.rejected[each]) for each in self._floats]
                self._reject(part.rejected.with_columns(names))


@contextmanager
def job_for(
    reads: object, wanted: RequiredColumns, options: JobOptions, *outputs: FileName
) -> Iterator[Job]:
    written = [*outputs, *([] if options.rejects is None else [options.rejects])]
    for each in written:
        kind_of(each)
    check_apart([reads, *written] if isinstance(reads, str | os.PathLike) else written)
    sources = series_sources(options.series)
    for path in (each for each in sources if isinstance(each, str | os.PathLike)):
        check_apart([path, *written])
    check_writable(*written)
    series = read_series(sources, wanted.books, options.table_format)
    with together(), ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tariffdsl-")))
        source = series.read_beside(
            options.table_format, partial(open_reads, reads, wanted, scratch=scratch)
        )
        job = Job(source, series, options, scratch, stack)
        with job._writers:
            yield job


def check_apart(paths: Iterable[FileName]) -> None:
    """Writing over the reads, or into their folder, would lose them or count bills among them."""
    seen: list[Path] = []
    for path in paths:
        real = Path(os.path.realpath(path))
        if any(real.is_relative_to(other) for other in seen):
            raise FileError(f"can't write {path}: that is where the reads or the other output are")
        seen += [real, *linked_from(real)]


@contextmanager
def _sorting(write: Write, stem: Path) -> Iterator[Write]:
    """Holds frames on disk, and in the end writes all their rows in order."""
    files: list[Path] = []
    last = 0

    def hold(frame: pl.DataFrame) -> None:
        nonlocal last
        files.append(stem.with_name(f"{stem.name}-held-{len(files)}"))
        frame = frame.with_columns(pl.selectors.enum().cast(pl.String))
        frame.write_parquet(files[-1], compression="lz4", row_group_size=16_384)
        last = max(last, frame[ROW].max() or 0)  # type: ignore[assignment]

    yield hold
    for first in range(0, last + 1 if files else 0, parquet.PIECE_ROWS):
        inside = pl.col(ROW).is_between(first, first + parquet.PIECE_ROWS, "left")
        scans = [pl.scan_parquet(each, glob=False).filter(inside) for each in files]
        write(pl.concat(scans, how="vertical_relaxed").sort(ROW).collect())
