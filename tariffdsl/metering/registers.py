"""Inputs that a file of billing periods gives in columns of their own, like `usage_on_peak`."""

from collections.abc import Sequence

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter import BillingPeriods, MeterData
from tariffdsl.metering import channels


def column_inputs(runners: Sequence[ScheduleRunner]) -> set[str]:
    """All that a user may give, but for whole channels, which the file's own columns measure."""
    inputs = [pair for runner in runners for pair in runner.inputs.items()]
    whole = {name for name, each in inputs if each.measure and not each.measure.period}
    return {name for name, each in inputs if each.role == "given"} - whole


def register_values(runner: ScheduleRunner, data: MeterData) -> dict[int, dict[str, object]]:
    """By the number of the period. An empty cell gives nothing."""
    if not isinstance(data, BillingPeriods) or data.table is None:
        return {}
    table = data.table
    if repeats := next((each for each in data.notices if each.code == "meter-duplicates"), None):
        raise FileError(f"{repeats.message} Their inputs may differ, so remove the repeats.")
    rows = {f"row {number}": at for at, number in enumerate(table.rows)}
    found: dict[int, dict[str, object]] = {}
    for name in sorted(filter(table.__contains__, column_inputs([runner]))):
        wanted = runner.inputs[name]
        is_energy = wanted.measure and wanted.measure.kind != "demand"
        if is_energy and channels.factor(wanted, data.unit) != 1:
            raise InputError(
                f"{data.name} has usage in {data.unit}, but {name} is in {wanted.type.unit}; "
                f"give all its usage in {wanted.type.unit}"
            )
        cells = table.inputs(name, wanted.type.kind)
        for number, period in enumerate(data.periods):
            if (cell := cells[at := rows[period.place]]) is None:
                continue
            try:
                read_value(wanted, cell, runner.book.units)
            except InputError as error:
                raise FileError(f"{table.where(at, name)}: {error}") from None
            found.setdefault(number, {})[name] = cell
    return found
