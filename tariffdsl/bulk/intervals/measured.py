"""Measured inputs as columns of exact numbers, with a row for each customer's bill."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import polars as pl

from tariffdsl.bulk.frames.results import DIGITS, as_decimals
from tariffdsl.bulk.intervals.determinants import CohortReads
from tariffdsl.files.meter.clock import Int64Array
from tariffdsl.metering.determinants import IntArray
from tariffdsl_compiler.figures import decimal_places

# Some rows of a column, and their values as whole numbers of a fraction.
_Piece = tuple[Int64Array, IntArray, Fraction]


def input_columns(parts: Sequence[CohortReads]) -> list[pl.Series]:
    pieces: dict[str, list[_Piece]] = defaultdict(list)
    count = 0
    for part in parts:
        shape = len(part.customers), len(part.billing_periods)
        rows = np.arange(count, count + math.prod(shape)).reshape(shape)
        for each in part.values:
            found = rows[:, each.bills].ravel(), each.integers[:, each.bills].ravel(), each.factor
            pieces[each.name].append(found)
        count += rows.size
    return [_column(found, count).alias(name) for name, found in pieces.items()]


def _column(pieces: Sequence[_Piece], count: int) -> pl.Series:
    """Decimals; or `Fraction`s if their digits may never end, like a day's average demand."""
    denominator = math.lcm(*(factor.denominator for _, _, factor in pieces))
    places = decimal_places(Fraction(1, denominator))
    largest = max(int(np.abs(integers).max() + 1) * factor for _, integers, factor in pieces)
    if places is None or largest * 10**places >= 10**DIGITS:
        cells: list[Fraction | None] = [None] * count
        for rows, integers, factor in pieces:
            for row, whole in zip(rows.tolist(), integers.tolist(), strict=True):
                cells[row] = whole * factor
        return pl.Series(values=cells, dtype=pl.Object)
    commons = [int(np.gcd.reduce(integers)) for _, integers, _ in pieces]
    steps = [common * factor for common, (_, _, factor) in zip(commons, pieces, strict=True)]
    needed = max(decimal_places(step) or 0 for step in steps)
    wide = pl.concat(
        _wide(integers // (common or 1)) * _wide(np.array([int(step * 10**needed)], object))
        for (_, integers, _), common, step in zip(pieces, commons, steps, strict=True)
    )
    positions = np.full(count, len(wide))  # a row that has no value takes the null at the end
    positions[np.concatenate([rows for rows, _, _ in pieces])] = np.arange(len(wide))
    return as_decimals(wide.extend_constant(None, 1).gather(positions), needed)


def _wide(integers: IntArray) -> pl.Series:
    values = integers.tolist() if integers.dtype == object else integers
    return pl.Series(values=values, dtype=pl.Int128)
