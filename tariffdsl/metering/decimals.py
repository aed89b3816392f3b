"""Arrays of floats as whole numbers: exactly the shortest decimal form that Python prints.

A reading is `coarse` / 10 ** 8 + `fine` / 10 ** 20. A meter's own figures need no `fine` part.
"""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tariffdsl.files.meter.clock import LARGEST_SUM, MOST_PLACES, Flags, Integers
from tariffdsl.files.meter.units import shifted

COARSE_PLACES = 8
FINE = 10 ** (MOST_PLACES - COARSE_PLACES)

_COARSE = 10.0**COARSE_PLACES
# Below this, a coarse part has at most 15 digits, so no other decimal that short is the same float.
_LARGEST = 1e7
# From this up, no shortest form has more than 20 places.
_SMALLEST = 2.0**-14
# More than the error of a product that is below 2 ** 40.
_DOUBT = 2.0**-10
# By a float's exponent bits, in units of `fine`: half the distance to the next float, and the
# power of ten of which some multiple always lies that near.
_REACH = np.ldexp(10.0**MOST_PLACES, np.arange(2048).clip(1000, 1050) - 1076)
_GRID = 10.0 ** np.floor(np.log10(2 * _REACH))


class Split(NamedTuple):
    """`fine` is from 0 up to `FINE`. `rounded` flags the rows that had more than 20 places."""

    coarse: NDArray[Any]
    fine: Integers | None = None
    rounded: Flags | None = None


def split(readings: NDArray[Any]) -> Split:
    """Rows of floats, or of `Decimal`s. All are finite and none is negative."""
    if readings.dtype == object or readings.max() >= _LARGEST:
        coarse, fine = np.zeros(readings.shape, object), np.zeros(readings.shape, np.int64)
        return _one_by_one(readings, coarse, fine, np.ones(readings.shape, np.bool_))
    wholes = readings * _COARSE
    np.rint(wholes, out=wholes)
    coarse = wholes.astype(np.int64)
    if int(_LARGEST * _COARSE) * readings.shape[1] >= LARGEST_SUM:
        if int(coarse.max()) * readings.shape[1] >= LARGEST_SUM:
            coarse = coarse.astype(object)
    unsettled = wholes / _COARSE != readings
    if not unsettled.any():
        return Split(coarse)
    fine, doubtful = _remainders(readings, wholes)
    fine *= unsettled
    borrowed = fine < 0
    coarse -= borrowed
    fine += borrowed * FINE
    return _one_by_one(readings, coarse, fine, doubtful & unsettled)


def _remainders(readings: NDArray[Any], wholes: NDArray[Any]) -> tuple[Integers, Flags]:
    """What each shortest form has beyond `wholes`, and where floats can't be sure of it."""
    bits = readings.view(np.int64)
    # 10 ** 8 has 19 significant bits, so each half of a float times it is exact.
    upper = (bits & -(1 << 19)).view(np.float64)
    rest = (upper * _COARSE - wholes + (readings - upper) * _COARSE) * FINE
    exponents = bits >> 52
    reach, grid = _REACH.take(exponents, mode="clip"), _GRID.take(exponents, mode="clip")
    # At most one multiple of ten times the grid is within reach. If none is, the nearest on the
    # grid is as short as any.
    steps = rest / grid
    nearest, shorter = np.rint(steps), np.rint(steps * 0.1) * 10
    margin = reach - np.abs(shorter - steps) * grid
    doubtful = (np.abs(margin) < _DOUBT) | ((0.5 - np.abs(nearest - steps)) * grid < _DOUBT)
    nearest += (shorter - nearest) * (margin > 0)
    return (nearest * grid).astype(np.int64), doubtful | (readings < _SMALLEST)


def _one_by_one(readings: NDArray[Any], coarse: NDArray[Any], fine: Integers, some: Flags) -> Split:
    rounded = np.zeros(len(readings), np.bool_)
    for flat in np.flatnonzero(some).tolist():
        at = divmod(flat, readings.shape[1])
        exact = shifted(Decimal(str(readings[at])), MOST_PLACES)
        coarse[at], fine[at] = divmod(round(exact), FINE)
        rounded[at[0]] |= round(exact) != exact
    return Split(coarse, fine, rounded)
