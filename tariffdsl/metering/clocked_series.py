"""The values of a series on a meter's clock."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, TypeAlias

from attrs import frozen
from numpy.typing import NDArray


@frozen(eq=False)
class ClockedSeries:
    """A whole number for each of a meter's readings.

    Times `factor`, it is the value in the input's own unit. It is 0 or 1 for yes/no, and for a
    choice the position in the input's `type.choices`. `faults` says, by the number of a billing
    period, why the series can't be had there; the values of such a period mean nothing.
    """

    values: NDArray[Any]  # 64-bit integers, or Python's own where those would overflow
    factor: Fraction
    faults: Mapping[int, str]
    _with_days_from: Callable[[int], "ClockedSeries"] | None = None

    def with_days_from(self, minutes: int) -> "ClockedSeries":
        """For days that begin so long after midnight. It moves only values given by the date."""
        return self._with_days_from(minutes) if minutes and self._with_days_from else self


# By the input's name. A series that was not given is absent.
SeriesByName: TypeAlias = Mapping[str, ClockedSeries]
NO_SERIES: SeriesByName = MappingProxyType({})
