"""Exact sums of columns of whole numbers and of fractions."""

from fractions import Fraction

import numpy as np

from tariffdsl.bulk.frames.arrays import Array, extremes

# Fractions are added at this many parts to the unit, since their denominators would grow for ever.
_PARTS = 10**24
_FEW = 1024


def whole_sums(numbers: Array, classes: Array, count: int) -> list[int]:
    """The sum of each class, of those numbered below `count`."""
    if numbers.dtype == object:
        sums = np.zeros(count, object)
        np.add.at(sums, classes, numbers)
        return list(sums)
    numbers = numbers.astype(np.int64, copy=False)
    high, low = np.zeros((2, count), np.int64)  # in halves, whose sums can't overflow
    np.add.at(high, classes, numbers >> 32)
    np.add.at(low, classes, numbers & 0xFFFF_FFFF)
    return [(a << 32) + b for a, b in zip(high.tolist(), low.tolist(), strict=True)]


def whole_sum(numbers: Array) -> int:
    if numbers.dtype != np.int64:
        return int(numbers.sum(dtype=object if numbers.dtype == object else np.int64))
    return (int((numbers >> 32).sum()) << 32) + int((numbers & 0xFFFF_FFFF).sum())


def fraction_sum(above: Array, below: Array, count: int) -> Fraction:
    """Of `count` fractions, to 24 places."""
    if not below.ndim:
        pairs = [(whole_sum(above) if above.ndim else int(above) * count, int(below))]
    else:
        low, high = extremes(below)
        if high - low < _FEW and below.dtype != object:
            distinct, classes = np.arange(low, high + 1), below - low
        else:
            distinct, classes = np.unique(below, return_inverse=True)
        sums = whole_sums(np.broadcast_to(above, count), classes, len(distinct))
        pairs = list(zip(sums, distinct.tolist(), strict=True))
    return Fraction(sum((2 * n * _PARTS + d) // (2 * d) for n, d in pairs), _PARTS)


def common_fraction(above: Array, below: Array) -> Fraction | None:
    """The one value that all these fractions have, if they do."""
    above, below = (each.ravel() for each in np.broadcast_arrays(above, below))
    if above.dtype != object:
        above, below = above.astype(np.int64), below.astype(np.int64)
    if (above != above[0]).any() or (below != below[0]).any():
        shared = np.gcd(above, below)
        above, below = above // shared, below // shared
        if (above != above[0]).any() or (below != below[0]).any():
            return None
    return Fraction(int(above[0]), int(below[0]))
