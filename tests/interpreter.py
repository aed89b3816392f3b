"""An exact-fraction interpreter of the core IR. It shares no arithmetic with the compiler."""

import calendar
import math
import operator
from datetime import date, timedelta
from fractions import Fraction

from tariffdsl_compiler.ir import nodes


def round_whole(value, mode):
    low = math.floor(abs(value))
    rest = abs(value) - low
    half = Fraction(1, 2)
    goes_up = {
        "nearest": rest >= half,
        "half-even": rest > half or (rest == half and low % 2 == 1),
        "up": rest > 0,
        "down": False,
    }[mode]
    return Fraction((low + goes_up) * (1 if value >= 0 else -1))


def in_season(day, ranges):
    found = date.fromordinal(int(day)).replace(year=2000)
    return any(first <= found.timetuple().tm_yday - 1 <= last for first, last in ranges)


def season_days(day, ranges):
    def count(year, until):
        return sum(in_season(each, ranges) for each in range(date(year, 1, 1).toordinal(), until))

    year = date.fromordinal(int(day)).year
    leaps = calendar.leapdays(1, year)
    leap, common = (count(each, date(each + 1, 1, 1).toordinal()) for each in (2000, 2001))
    return Fraction(leaps * leap + (year - 1 - leaps) * common + count(year, int(day)))


def add_months(day, count):
    start = date.fromordinal(int(day))
    year, month = divmod(start.year * 12 + start.month - 1 + int(count), 12)
    days = min(start.day, calendar.monthrange(year, month + 1)[1])
    return Fraction((date(year, month + 1, 1) + timedelta(days - 1)).toordinal())


def whole_root(value):
    low, high = 0, max(math.ceil(value), 0) + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if middle * middle <= value else (low, middle)
    return Fraction(low)


PLAIN = {
    "isqrt": whole_root,
    "add": lambda *terms: sum(terms),
    "mul": operator.mul,
    "div": lambda left, right: left / right if right else left,
    "min": min,
    "max": max,
    "abs": abs,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "if": lambda test, then, otherwise: then if test else otherwise,
    "elapsed": lambda start, end: end - start,
    "nonnegative": lambda value: value,
    "add_months": add_months,
    "month_of": lambda day: Fraction(date.fromordinal(int(day)).month),
    "year_of": lambda day: Fraction(date.fromordinal(int(day)).year),
}
DETAILED = {"round": round_whole, "in_season": in_season, "season_days": season_days}


class Interpreter:
    def __init__(self, inputs):
        """`inputs` are exact values by name, `start` and `end` among them."""
        self.inputs, self.known = inputs, {}

    def __call__(self, node):
        if node not in self.known:
            self.known[node] = self.work_out(node)
        return self.known[node]

    def work_out(self, node):
        if isinstance(node, nodes.Const):
            return node.constant
        if isinstance(node, nodes.Input):
            return self.inputs[node.name]
        if isinstance(node, nodes.Case):
            row = node.rows.get(self(node.key))
            return self(node.default if row is None else node.values[row])
        args = [self(arg) for arg in node.args]
        if node.op in DETAILED:
            return DETAILED[node.op](*args, node.detail)
        return PLAIN[node.op](*args)
