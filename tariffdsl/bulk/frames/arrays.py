"""Operations on arrays: those that emitted code calls, and grouping."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

# An array with no dimensions stands for the same value in every row.
Array = NDArray[Any]

_PAGE, _MOST_PAGES = 512, 100
_MOST_KEYS, _MOST_SORTED = 1 << 20, 1 << 13


def at_rows(array: Array, rows: Array | slice) -> Array:
    if not array.ndim:
        return array
    return array[rows] if isinstance(rows, slice) else array.take(rows)


def extremes(array: Array) -> tuple[int, int]:
    return int(array.min()), int(array.max())


def classify(count: int, traits: Iterable[tuple[Array, int]]) -> tuple[Array, Array]:
    """A class for each row, shared by rows alike in every trait, and one row of each class.

    A trait is an array of numbers from 0, and how many different ones it may hold.
    """
    keys: Array | None = None
    size = 1
    for trait, kinds in traits:
        if not trait.ndim or kinds == 1:
            continue
        if keys is None:
            keys = trait.astype(np.intp)
        else:
            if size * kinds > _MOST_KEYS:
                distinct, keys = np.unique(keys, return_inverse=True)
                size = len(distinct)
            keys *= kinds
            keys += trait
        size *= kinds
    if keys is None:
        return np.zeros((), np.intp), np.zeros(1, np.intp)
    if size > min(_MOST_KEYS, 16 * count):
        _, samples, classes = np.unique(keys, return_index=True, return_inverse=True)
        return classes, samples
    row_of = np.full(size, -1, np.int32)
    row_of[keys] = np.arange(count, dtype=np.int32)
    found = np.flatnonzero(row_of >= 0)
    numbers = np.zeros(size, np.min_scalar_type(len(found)))
    numbers[found] = np.arange(len(found))
    return numbers.take(keys), row_of[found]


def partition(count: int, traits: Iterable[tuple[Array, int]]) -> list[Array] | None:
    """The rows of each class that `classify` would find, or None if no trait can differ."""
    if not (varying := [(each, kinds) for each, kinds in traits if each.ndim and kinds > 1]):
        return None
    if (size := prod(kinds for _, kinds in varying)) >= _MOST_SORTED:
        classes, samples = classify(count, varying)
        return rows_by_class(classes, len(samples))
    keys = np.zeros(count, np.min_scalar_type(size))  # narrow keys sort in one or two passes
    for trait, kinds in varying:
        keys *= kinds
        keys += trait.astype(keys.dtype, copy=False)
    return rows_by_class(keys, size)


def rows_by_class(classes: Array, count: int) -> list[Array]:
    """The rows of each class that has any, of those numbered below `count`."""
    order = np.argsort(classes, kind="stable")
    edges = np.searchsorted(classes, np.arange(1, count, dtype=classes.dtype), sorter=order)
    return [each for each in np.split(order, np.unique(edges)) if len(each)]


def find(keys: Array, rows: Sequence[tuple[int, int]], default: int) -> Array:
    """The row that each key has among the sorted (key, row) pairs."""
    pairs = np.array([pair for pair in rows if abs(pair[0]) < 2**63] or [(0, default)], np.int64)
    at = np.minimum(np.searchsorted(pairs[:, 0], keys), len(pairs) - 1)
    return np.where(pairs[at, 0] == keys, pairs[at, 1], default)


def pick(rows: Array, values: Sequence[Any]) -> Array:
    if not any(isinstance(value, np.ndarray) for value in values):
        return np.array(values, np.int64).take(rows)
    return np.asarray(np.select([rows == at for at in range(len(values))], values))


def daily(function: Callable[..., int], days: Array, *others: Any) -> Array:
    """One of the compiler's calendar functions, called once for each different day."""
    if others and isinstance(others[0], np.ndarray) and others[0].ndim:
        pairs = np.stack(np.broadcast_arrays(days, others[0]), axis=1)
        distinct, at = np.unique(pairs, axis=0, return_inverse=True)
        return np.take([function(*pair) for pair in distinct.tolist()], at)
    fixed = tuple(each if isinstance(each, tuple) else int(each) for each in others)
    first, last = (day // _PAGE for day in extremes(days))
    if last - first > _MOST_PAGES:
        distinct, at = np.unique(days, return_inverse=True)
        return np.take([function(day, *fixed) for day in distinct.tolist()], at)
    table = np.concatenate([_page(function, page, fixed) for page in range(first, last + 1)])
    return np.asarray(table.take(days.astype(np.int64) - first * _PAGE))


@lru_cache(maxsize=1024)
def _page(function: Callable[..., int], page: int, fixed: tuple[Any, ...]) -> Array:
    return np.array([function(day, *fixed) for day in range(page * _PAGE, (page + 1) * _PAGE)])
