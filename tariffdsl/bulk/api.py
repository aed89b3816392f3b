"""The methods of `Book` for many bills at once. Their work is imported only when called."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING

from tariffdsl.runtime.engine import Engine
from tariffdsl.runtime.values import to_date

if TYPE_CHECKING:
    import polars as pl


class BulkMethods:
    __slots__ = ()
    _engine: Engine

    def bill_many(
        self,
        frame: object,
        *,
        inputs: Mapping[str, object] | None = None,
        schedule: str | int | None = None,
        rates_on: date | str | None = None,
        charges: bool = False,
        keep_refused: bool = False,
    ) -> pl.DataFrame:
        """Bill each row of a Polars, pandas or Arrow frame, exactly as `bill` would.

        The columns are `schedule`, `start`, `end` and the inputs by name; a null is not given.
        `inputs` and `schedule` hold for every row. The result is the frame with a Decimal `total`,
        with `charges` a column for each charge, and `notices`, one `code: message` to a line.
        A row that is refused raises, or with `keep_refused` has a null total and an `error`.
        """
        from tariffdsl.bulk.frames import bill_frame
        from tariffdsl.bulk.reads import request_for

        request = request_for(self._engine, inputs, schedule, _day(rates_on, "rates_on"))
        return bill_frame(self._engine, frame, request, charges, keep_refused)


def _day(value: date | str | None, name: str) -> date | None:
    return None if value is None else to_date(value, name)
