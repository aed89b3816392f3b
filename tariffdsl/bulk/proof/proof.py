"""Makes a proof of revenue, from reads or from typed determinants."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from attrs import evolve, field, frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import named_inputs
from tariffdsl.bulk.impact.impact import basis_of, title_of
from tariffdsl.bulk.impact.result import ComparisonBasis
from tariffdsl.bulk.proof.determinants import is_determinants, read_determinants
from tariffdsl.bulk.proof.frequency import Frequency
from tariffdsl.bulk.proof.from_reads import ScheduleSums, add_up
from tariffdsl.bulk.proof.from_table import TypedProof
from tariffdsl.bulk.proof.items import recorded_nodes
from tariffdsl.bulk.proof.parts import ProofRow, ProofSchedule
from tariffdsl.bulk.proof.result import Proof, UsageBand
from tariffdsl.bulk.proof.rows import (
    Determinants,
    component_sums,
    pairs_of,
    records_of,
    rows_of,
    total_of,
)
from tariffdsl.bulk.run.jobs import JobOptions, job_for, rates_for

_Books = Sequence[tuple[Engine, date | None]]


@frozen
class _Quantities:
    source: str
    schedules: Mapping[str, Determinants]
    notices: Sequence[Notice]
    frequencies: Mapping[str, Frequency] = field(factory=dict)
    rejects: int = 0
    missing: Sequence[tuple[str, str]] = ()


def proof(
    engine: Engine,
    reads: object,
    proposed: Engine | None,
    days: tuple[date | None, date | None],
    options: JobOptions,
) -> Proof:
    basis = basis_of(engine, proposed, days, None, options.inputs)
    books = [(engine, days[0]), (proposed or engine, days[1])]
    if is_determinants(reads, options.table_format):
        found = _from_table(reads, books, options)
    else:
        found = _from_reads(reads, books, options)
    made = _proof(engine, evolve(basis, reads=found.source), found)
    if days[1] is None and found.frequencies and not any(row.change for row in made.rows):
        message = (
            "No revenue changes, and each bill was priced at the rates of its own dates. For rates "
            "that take effect after these reads, give --before and --after."
        )
        return evolve(made, notices=(*made.notices, Notice("rates-of-own-dates", message)))
    return made


def _from_reads(reads: object, books: _Books, options: JobOptions) -> _Quantities:
    rates, wanted = rates_for(books, options, False)
    rates = [evolve(e, amounts=evolve(e.amounts, recorded=recorded_nodes)) for e in rates]
    sums: dict[str, ScheduleSums] = defaultdict(ScheduleSums)
    with job_for(reads, wanted, options) as job:
        for batch in job.each(rates, add_up):
            for key, more in batch.items():
                sums[key].add(more)
        job.check_has_bills()
    return _Quantities(
        job.source.name,
        {key: each.determinants(key, books[0][0].currency) for key, each in sums.items()},
        [*job.source.notices, *job.tally.notices()],
        {key: each.frequency for key, each in sums.items()},
        job.rejected,
    )


def _from_table(source: object, books: _Books, options: JobOptions) -> _Quantities:
    table = read_determinants(source, options.table_format, options.schedule)
    if options.rejects or options.scheduler or options.read_dates or options.series:
        raise InputError(
            f"--rejects, --scheduler, --read-dates and --series are for reads, but {table.name}"
            " has determinants"
        )
    inputs = named_inputs(options.inputs, {name for each, _ in books for name in each.book.inputs})
    typed = TypedProof(table, books, inputs)
    notices = list(dict.fromkeys(typed.notices))
    return _Quantities(table.name, typed.schedules, notices, missing=typed.missing)


def _proof(engine: Engine, basis: ComparisonBasis, found: _Quantities) -> Proof:
    currency = engine.currency
    rows: list[ProofRow] = []
    bands: list[UsageBand] = []
    records: list[dict[str, str | None]] = []
    schedules = []
    for key in (each.key for each in engine.book.sheets["schedule"].values()):
        if (determinants := found.schedules.get(key)) is None:
            continue
        pairs = pairs_of(determinants.sides)
        own = rows_of(determinants, pairs, currency, len(rows))
        rows += own
        records += records_of(determinants, pairs, currency)
        bands += found.frequencies[key].bands(key) if found.frequencies else ()
        schedules.append(
            ProofSchedule(
                schedule=key,
                title=title_of(engine, key),
                bills=determinants.bills,
                components=component_sums(own, currency),
                **total_of(own, currency),
            )
        )
    counts = [each.bills for each in schedules if each.bills is not None]
    return Proof(
        currency=currency,
        basis=basis,
        notices=tuple(found.notices),
        bills=sum(counts) if len(counts) == len(schedules) else None,
        rejects=found.rejects,
        schedules=tuple(schedules),
        rows=tuple(rows),
        components=component_sums(rows, currency),
        bill_frequency=tuple(bands),
        missing=tuple(found.missing),
        determinants=records,
        **total_of(rows, currency),
    )
