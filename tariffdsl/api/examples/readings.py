"""Bills an example's `readings:`, as a meter file with its series in columns."""

from collections.abc import Mapping, Sequence
from datetime import date

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.history import History
from tariffdsl.billing.make_bill import period_of
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter.channels import channel_of
from tariffdsl.files.meter.data import Intervals
from tariffdsl.metering.bill_meter import bill_meter
from tariffdsl.metering.channels import metered_inputs
from tariffdsl.metering.meters import meter_data


def bill_rows(
    runner: ScheduleRunner,
    readings: Sequence[Mapping[str, object]],
    start: date,
    end: date,
    inputs: Mapping[str, str],
    history: History | None,
    billed_on: date | None = None,
) -> tuple[Bill, tuple[Notice, ...]]:
    """The one bill from `start` up to `end`, and all that was said of it."""
    reads = period_of(start, end)
    rows = [{_header(runner, name): cell for name, cell in row.items()} for row in readings]
    data, series = meter_data(rows, None, [runner], None)
    if not isinstance(data, Intervals):
        raise InputError("its readings must be intervals of a day or less; give each an end")
    bills = bill_meter(
        runner,
        data,
        inputs=inputs,
        reads=reads,
        history=history,
        series=series,
        billed_on=billed_on,
    )
    return bills.bills[0], (*bills.notices, *bills.bills[0].notices)


def _header(runner: ScheduleRunner, name: str) -> str:
    """A metered input's column is in the input's own unit, as a meter file would head it."""
    wanted = runner.inputs.get(name) or runner.book.inputs.get(name)
    if name == "usage" and not wanted:
        # A meter has usage even where the book bills only its exports.
        units = [e.type.unit for e, its in metered_inputs(runner).values() if its.kind == "exports"]
        return f"usage ({units[0]})" if units else name
    if not (wanted and (measure := wanted.measure)) or measure.period or measure.kind == "demand":
        return name
    unit = wanted.type.unit
    return str(unit) if channel_of(unit) else f"{measure.kind} ({unit})"
