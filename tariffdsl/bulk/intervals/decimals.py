"""Arrays of floats as whole numbers: exactly the shortest decimal form that Python prints.

A reading is `coarse` / 10 ** 8 + `fine` / 10 ** 20. A meter's own figures need no `fine` part.
"""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tariffdsl.files.meter.clock import LARGEST_SUM, MOST_PLACES, Flags, Int64Array
from tariffdsl.files.meter.units import shifted

COARSE_PLACES = 8
FINE = 10 ** (MOST_PLACES - COARSE_PLACES)

_COARSE = 10.0**COARSE_PLACES
# Below this, a coarse part has at most 15 digits, so no other decimal that short is the same float.
_LARGEST = 1e7
_LARGEST_SUM = LARGEST_SUM / _COARSE
# From this up, no shortest form has more than 20 places.
SMALLEST = 2.0**-14
# More than the error of a product that is below 2 ** 40.
_DOUBT = 2.0**-10
# By a float's exponent bits, in units of `fine`: half the distance to the next float, and the
# power of ten of which some multiple always lies that near.
_REACH = np.ldexp(10.0**MOST_PLACES, np.arange(2048).clip(1000, 1050) - 1076)
_GRID = 10.0 ** np.floor(np.log10(2 * _REACH))
_REACH_IN_STEPS = _REACH / _GRID


class Split(NamedTuple):
    """`fine` is from 0 up to `FINE`. `rounded` flags the rows that had more than 20 places."""

    coarse: NDArray[Any]
    fine: Int64Array | None = None
    rounded: Flags | None = None


def split(readings: NDArray[Any]) -> Split:
    """Rows of floats, or of `Decimal`s. All are finite and none is negative."""
    highest = readings.max()
    if readings.dtype == object or highest >= min(_LARGEST, _LARGEST_SUM / readings.shape[1]):
        coarse, fine = np.zeros(readings.shape, object), np.zeros(readings.shape, np.int64)
        return _one_by_one(readings, coarse, fine, np.ones(readings.shape, np.bool_))
    integers = readings * _COARSE
    np.rint(integers, out=integers)
    coarse = integers.astype(np.int64)
    unsettled = integers / _COARSE != readings
    if not unsettled.any():
        return Split(coarse)
    fine, doubtful = _remainders(readings, integers)
    fine *= unsettled
    borrowed = fine >> 63  # all ones where it is negative
    coarse += borrowed
    borrowed &= FINE
    fine += borrowed
    return _one_by_one(readings, coarse, fine, doubtful & unsettled)


def _remainders(readings: NDArray[Any], integers: NDArray[Any]) -> tuple[Int64Array, Flags]:
    """What each shortest form has beyond `integers`, and where floats can't be sure of it.

    It works in place, `integers` included, since fresh arrays would take most of the time.
    """
    bits = readings.view(np.int64)
    # 10 ** 8 has 19 significant bits, so each half of a float times it is exact.
    steps = (bits & -(1 << 19)).view(np.float64)
    lower = readings - steps
    lower *= _COARSE
    steps *= _COARSE
    steps -= integers
    steps += lower
    exponents = bits >> 52
    grid = _GRID.take(exponents, mode="clip")
    steps *= FINE
    steps /= grid
    # At most one multiple of ten steps is within reach. If none is, the nearest step is as short
    # as any other.
    nearest = np.rint(steps)
    shorter = np.rint(np.multiply(steps, 0.1, out=lower), out=lower)
    shorter *= 10
    from_tie = np.abs(np.subtract(nearest, steps, out=integers), out=integers)
    from_tie -= 0.5
    from_tie *= grid
    doubtful = from_tie > -_DOUBT
    beyond = np.abs(np.subtract(shorter, steps, out=steps), out=steps)
    beyond -= _REACH_IN_STEPS.take(exponents, mode="clip", out=integers)
    shorter -= nearest
    shorter *= beyond < 0
    beyond *= grid
    doubtful |= np.abs(beyond, out=beyond) < _DOUBT
    doubtful |= readings < SMALLEST
    nearest += shorter
    nearest *= grid
    return nearest.astype(np.int64), doubtful


def _one_by_one(
    readings: NDArray[Any], coarse: NDArray[Any], fine: Int64Array, some: Flags
) -> Split:
    rounded = np.zeros(len(readings), np.bool_)
    for flat in np.flatnonzero(some).tolist():
        at = divmod(flat, readings.shape[1])
        exact = shifted(Decimal(str(readings[at])), MOST_PLACES)
        coarse[at], fine[at] = divmod(round(exact), FINE)
        rounded[at[0]] |= round(exact) != exact
    return Split(coarse, fine, rounded)
