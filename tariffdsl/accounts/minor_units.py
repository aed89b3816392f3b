"""Plans and statements count money in whole minor units, such as cents."""

from fractions import Fraction

from tariffdsl_compiler.units import Currency


class MinorUnit:
    """To and from whole numbers of a currency's smallest amount."""

    def __init__(self, currency: Currency) -> None:
        self._above, self._below = currency.smallest.as_integer_ratio()

    def minor(self, amount: Fraction) -> int:
        above, below = amount.as_integer_ratio()
        return above * self._below // (below * self._above)

    def major(self, amount: int) -> Fraction:
        return Fraction(amount * self._above, self._below)
