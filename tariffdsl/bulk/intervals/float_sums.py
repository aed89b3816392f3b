"""Determinants from floats added as floats, and rounded to whole numbers of `COARSE_PLACES`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariffdsl.bulk.intervals.decimals import COARSE_PLACES, SMALLEST
from tariffdsl.files.meter.clock import Flags, Int64Array
from tariffdsl.metering.determinants import Determinant, changes
from tariffdsl_compiler.ir.nodes import Measure

_LARGEST = 2.0**53


def can_use_floats(determinant: Determinant) -> bool:
    """Windows that roll are found by subtracting, which floats do badly."""
    return not determinant.is_weighted and determinant.afters is None


class _Cells:
    """The readings that all these sums count alike. Rounded by cell, parts add up to the whole."""

    def __init__(self, sums: Sequence[Determinant]) -> None:
        bills = np.stack([each.bills for each in sums])
        self._runs = changes(*bills)
        cells, of_run = np.unique(bills[:, self._runs], axis=1, return_inverse=True)
        self._order = np.argsort(of_run.ravel(), kind="stable")
        self._firsts = changes(of_run.ravel()[self._order])
        # For each sum: whether each cell counts towards each bill.
        self.counted = {
            each: (row[:, np.newaxis] == np.arange(each.count)).astype(np.int64)
            for each, row in zip(sums, cells, strict=True)
        }

    def read(self, readings: NDArray[Any]) -> NDArray[Any]:
        runs = np.add.reduceat(readings, self._runs, axis=1)
        return np.add.reduceat(runs[:, self._order], self._firsts, axis=1)


class FloatSums:
    def __init__(self, determinants: Mapping[Measure, Determinant]) -> None:
        self._peaks = [each for each in determinants.values() if each.is_peak]
        self._cells: dict[int, _Cells] = {}
        for channel, kind in enumerate(("usage", "exports")):
            if sums := [each for measure, each in determinants.items() if measure.kind == kind]:
                self._cells[channel] = _Cells(sums)
        counted = (each for cells in self._cells.values() for each in cells.counted.values())
        # The most roundings that go into one result.
        self.roundings = max([1, *(int(each.sum(axis=0).max()) for each in counted)])

    def read(self, channels: Sequence[NDArray[Any]]) -> tuple[dict[Determinant, Int64Array], Flags]:
        """From usage, and perhaps exports. Also flags the rows too fine or large to do this way."""
        unfit = np.zeros(len(channels[0]), np.bool_)
        for each in channels:
            if each.min() < SMALLEST:
                unfit |= ((each > 0) & (each < SMALLEST)).any(axis=1)

        def rounded(floats: NDArray[Any]) -> Int64Array:
            scaled = np.rint(floats * 10.0**COARSE_PLACES)
            unfit[(scaled >= _LARGEST).any(axis=1)] = True
            return np.asarray(np.minimum(scaled, _LARGEST), np.int64)

        found = {each: rounded(each.read(channels[0])) for each in self._peaks}
        for channel, cells in self._cells.items():
            totals = rounded(cells.read(channels[channel]))
            found |= {each: totals @ counted for each, counted in cells.counted.items()}
        return found, unfit
