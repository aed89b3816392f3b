"""Reads a column of an input's values as scaled integers.

Only what is plainly right is read here. Any other row is marked `needs_scalar`, and the scalar
evaluator bills it exactly or says what is wrong with it.
"""

import math
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from typing import cast

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.billing.inputs import choice_positions, read_value
from tariffdsl.bulk.frames.arrays import Array, extremes
from tariffdsl_compiler.figures import decimal_places
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import UnitTable

# Columns beside the file's own: each row's number, and what is wrong with it.
ROW, ERROR = "\0row", "\0error"
EPOCH = date(1970, 1, 1).toordinal()
LARGEST = 2**62

_FINEST = 9
# A decimal of this many digits survives the journey through a float.
_FLOAT_DIGITS = 15
_SAMPLE, _FEW = 1024, 24


@frozen
class ScaledColumn:
    """Each value is `numbers / scale`. A choice is its place among the input's choices."""

    numbers: Array
    scale: int = 1
    needs_scalar: Array | None = None


def either(one: Array | None, other: Array | None) -> Array | None:
    return other if one is None else one if other is None else one | other


def missing(series: pl.Series) -> Array | None:
    return series.is_null().to_numpy() if series.null_count() else None


def encode(series: pl.Series, likely: Sequence[object] = ()) -> tuple[Array, list[object]]:
    """A code for each row, and the value that each code stands for, which may be None.

    It is quicker if given the `likely` values, which may then have codes that no row has.
    """
    if series.dtype == pl.Object or series.dtype.is_nested():
        cells = series.to_list()
        distinct = {(type(cell), repr(cell)): cell for cell in cells}
        code_of = {key: code for code, key in enumerate(distinct)}
        return np.array([code_of[type(cell), repr(cell)] for cell in cells]), [*distinct.values()]
    if series.null_count() == len(series):
        return np.zeros((), np.intp), [None]
    sample = pl.Series(likely, dtype=series.dtype) if likely else _sample(series)
    values = sample.drop_nulls().unique(maintain_order=True)
    if len(values) == 1 and not series.null_count() and (series == values).all():
        return np.zeros((), np.intp), values.to_list()
    if series.dtype == pl.String and (short := _short_codes(series, values)) is not None:
        return short, values.to_list()
    codes = _codes(series, values)
    if codes.null_count() > series.null_count():
        missed = (codes.is_null() & series.is_not_null()).arg_true()
        rest = series.gather(missed)
        values = values.append(rest.unique(maintain_order=True))
        codes = codes.cast(pl.UInt32).scatter(missed, _codes(rest, values).cast(pl.UInt32))
    if codes.null_count():
        return codes.cast(pl.UInt32).fill_null(len(values)).to_numpy(), [*values.to_list(), None]
    return codes.to_numpy(), values.to_list()


def _sample(series: pl.Series) -> pl.Series:
    return series.gather(np.arange(0, len(series), len(series) // _SAMPLE + 1))


def spread(values: pl.Series, codes: Array, count: int) -> pl.Series:
    """The opposite of `encode`."""
    if not codes.ndim or len(values) == 1:
        return values.new_from_index(0 if codes.ndim else int(codes), count)
    return values.gather(pl.Series(codes.astype(np.uint32, copy=False)))


def few_texts(name: str, texts: Sequence[str | None]) -> pl.Series:
    """Texts that many rows will share, and that are quicker to spread and to write as an Enum."""
    return pl.Series(name, texts, pl.Enum(sorted({each for each in texts if each is not None})))


def _short_codes(texts: pl.Series, values: pl.Series) -> Array | None:
    """A few short names of one length, as schedules' often are, are compared as integers."""
    names = [each.encode() for each in values.to_list()] if len(values) <= _FEW else []
    if len(lengths := set(map(len, names))) != 1 or not 0 < (length := lengths.pop()) <= 8:
        return None
    cells = texts.cast(pl.Binary).bin.reinterpret(dtype=pl.Array(pl.UInt8, length))
    if cells.null_count():
        return None
    data = np.concatenate([cells.to_numpy().ravel(), np.zeros(8, np.uint8)])
    words: Array = np.ndarray(len(texts), "<u4" if length <= 4 else "<u8", data, strides=(length,))
    words = words & (1 << 8 * length) - 1
    codes = np.full(len(texts), 255, np.uint8)
    for code, name in enumerate(names):
        codes -= (words == int.from_bytes(name, "little")).view(np.uint8) * (255 - code)
    return codes if codes.max() < 255 else None


def _codes(series: pl.Series, values: pl.Series) -> pl.Series:
    if series.dtype in (pl.String, pl.Categorical, pl.Enum):
        return series.cast(pl.Enum(values.cast(pl.String)), strict=False).to_physical()
    codes = pl.int_range(len(values), dtype=pl.UInt32, eager=True)
    return series.replace_strict(values, codes, default=None, return_dtype=pl.UInt32)


def plain_floats(texts: pl.Series) -> pl.Series:
    """The number in each text that a float holds exactly, as its shortest form. Others are null."""
    floats = texts.cast(pl.Float64, strict=False)
    if len(floats) and not floats.null_count() and _are_all_plain(texts, floats):
        return floats
    size = pl.col("float").abs()
    is_exact = (pl.col("text").str.len_bytes() <= _FLOAT_DIGITS) & (size < 1e15)
    frame = pl.DataFrame({"text": texts, "float": floats})
    floats = frame.select(pl.when(is_exact).then("float")).to_series()
    tiny = (floats.abs() < 1e-15).arg_true()
    if len(tiny) and (lost := texts.gather(tiny).str.contains("[eE]")).any():
        floats = floats.scatter(tiny.filter(lost), None)
    return floats


def _are_all_plain(texts: pl.Series, floats: pl.Series) -> bool:
    sizes = np.abs(floats.to_numpy())
    if not sizes.max() < 1e15 or cast(int, texts.str.len_bytes().max()) > _FLOAT_DIGITS:
        return False
    return not texts.gather(np.flatnonzero(sizes < 1e-15)).str.contains("[eE]").any()


def read_constant(wanted: Input, value: object, units: UnitTable) -> ScaledColumn:
    number = _exact(wanted, value, units)
    if number is None or max(abs(number.numerator), number.denominator) >= LARGEST:
        return ScaledColumn(np.zeros((), np.int64), 1, np.ones((), bool))
    return ScaledColumn(np.array(number.numerator), number.denominator)


def read_column(wanted: Input, series: pl.Series, units: UnitTable) -> ScaledColumn:
    """What it holds for a null is never used."""
    kind, dtype = wanted.type.kind, series.dtype
    if kind == "date" and dtype in (pl.Date, pl.Datetime):
        return _dates(series)
    if kind == "number" and dtype.is_numeric():
        return within_range(wanted, _numbers(series))
    if kind == "number" and dtype == pl.String and not wanted.type.percent:
        floats = plain_floats(series)
        if floats.null_count() == series.null_count():
            return within_range(wanted, _numbers(floats))
    codes, values = encode(series)
    distinct = _from_fractions([_exact(wanted, value, units) for value in values])
    needs_scalar = None if distinct.needs_scalar is None else distinct.needs_scalar.take(codes)
    return ScaledColumn(distinct.numbers.take(codes), distinct.scale, needs_scalar)


def filled(column: ScaledColumn, nulls: Array | None, constant: ScaledColumn) -> ScaledColumn:
    """`column`, with `constant` in the rows that are null."""
    if nulls is None:
        return column
    scale = math.lcm(column.scale, constant.scale)
    step, number = scale // column.scale, int(constant.numbers) * (scale // constant.scale)
    largest = max(abs(number), scale, *(abs(each) * step for each in extremes(column.numbers)))
    if constant.needs_scalar is not None or largest >= LARGEST:
        return ScaledColumn(column.numbers, column.scale, either(column.needs_scalar, nulls))
    needs_scalar = None if column.needs_scalar is None else column.needs_scalar & ~nulls
    return ScaledColumn(np.where(nulls, number, column.numbers * step), scale, needs_scalar)


def _exact(wanted: Input, value: object, units: UnitTable) -> Fraction | None:
    try:
        found = Fraction(0) if value is None else read_value(wanted, value, units)
    except InputError:
        return None
    if isinstance(found, str):
        return Fraction(choice_positions(wanted)[found])
    return Fraction(found)


def _from_fractions(values: Sequence[Fraction | None]) -> ScaledColumn:
    needed = (decimal_places(value) for value in values if value is not None)
    scale = 10 ** max((each for each in needed if each and each <= _FINEST), default=0)
    scaled = [None if value is None else value * scale for value in values]
    whole = [
        each.numerator if each is not None and each.denominator == 1 else LARGEST for each in scaled
    ]
    needs_scalar = np.array([abs(each) >= LARGEST for each in whole])
    numbers = np.array([each if abs(each) < LARGEST else 0 for each in whole], np.int64)
    return ScaledColumn(numbers, scale, needs_scalar if needs_scalar.any() else None)


def _dates(series: pl.Series) -> ScaledColumn:
    needs_scalar = None
    if series.dtype == pl.Datetime:
        moments = series.dt.replace_time_zone(None)
        series = moments.dt.date()
        needs_scalar = (series.cast(moments.dtype) != moments).fill_null(False).to_numpy()
    days = series.to_physical().fill_null(0).to_numpy()
    low, high = extremes(days)
    first, last = 1 - EPOCH, date.max.toordinal() - EPOCH
    if low < first or high > last:
        needs_scalar = either(needs_scalar, (days < first) | (days > last))
        days = days.clip(first, last)
    return ScaledColumn(
        np.array(low + EPOCH) if first <= low == high <= last else days + EPOCH, 1, needs_scalar
    )


def _numbers(series: pl.Series) -> ScaledColumn:
    if series.dtype.is_float():
        return _floats(series.fill_null(0).to_numpy())
    places = series.dtype.scale if isinstance(series.dtype, pl.Decimal) else 0
    wide = series.to_physical().fill_null(0)
    needs_scalar = None
    if places > _FINEST:
        unit = pl.Series([10 ** (places - _FINEST)], dtype=pl.Int128)
        needs_scalar, wide, places = (wide % unit != 0).to_numpy(), wide // unit, _FINEST
    narrow = wide.cast(pl.Int64, strict=False)
    numbers = narrow.fill_null(0).to_numpy()
    if needs_scalar is not None:  # or their digits would make the whole column finer
        numbers = numbers * ~needs_scalar
    return coarsest(ScaledColumn(numbers, 10**places, either(needs_scalar, missing(narrow))))


def coarsest(column: ScaledColumn) -> ScaledColumn:
    """Without the decimal places that no row needs."""
    numbers, step = column.numbers, column.scale
    while step > 1 and any(
        (part // step * step != part).any() for part in (numbers[:_SAMPLE], numbers)
    ):
        step //= 10
    return (
        ScaledColumn(numbers // step, column.scale // step, column.needs_scalar)
        if step > 1
        else column
    )


def _at_places(floats: Array, places: int) -> tuple[Array, Array]:
    """The floats scaled, and which have no more than these places in their shortest form."""
    with np.errstate(all="ignore"):
        scaled = floats * 10.0**places
        np.rint(scaled, out=scaled)
        fits = scaled / 10.0**places == floats
        if not -1e15 < scaled.min() <= scaled.max() < 1e15:
            fits &= np.abs(scaled) < 1e15
        return scaled.astype(np.int64), fits


def _floats(floats: Array) -> ScaledColumn:
    sample = floats[:: len(floats) // _SAMPLE + 1]
    fitting = [np.count_nonzero(_at_places(sample, places)[1]) for places in range(_FINEST + 1)]
    places = fitting.index(max(fitting))
    numbers, fits = _at_places(floats, places)
    if fits.all():
        return ScaledColumn(numbers, 10**places)
    needs_scalar = ~fits
    numbers[needs_scalar] = 0
    left = np.flatnonzero(needs_scalar)
    for finer in range(places + 1, _FINEST + 1):
        found, fits = _at_places(floats[left], finer)
        if fits.any():
            step, places = 10 ** (finer - places), finer
            needs_scalar |= np.abs(numbers) >= LARGEST // step
            numbers[needs_scalar] = 0
            numbers *= step
            numbers[left[fits]], needs_scalar[left[fits]] = found[fits], False
            if not len(left := left[~fits]):
                break
    return ScaledColumn(numbers, 10**places, needs_scalar)


def within_range(wanted: Input, column: ScaledColumn) -> ScaledColumn:
    """Marks the numbers that the input might not allow."""
    numbers, scale, needs_scalar = column.numbers, column.scale, column.needs_scalar
    if wanted.whole and scale > 1:
        needs_scalar, numbers, scale = (
            either(needs_scalar, numbers % scale != 0),
            numbers // scale,
            1,
        )
    low, high = -LARGEST, LARGEST
    if wanted.minimum is not None:
        low = max(low, math.ceil(wanted.minimum * scale))
    if wanted.maximum is not None:
        high = min(high, math.floor(wanted.maximum * scale))
    if wanted.type.percent and wanted.is_settable:  # a fraction above 1 needs a range that says so
        low = max(low, -scale) if wanted.minimum is None else low
        high = min(high, scale) if wanted.maximum is None else high
    least, most = extremes(numbers)
    if least < low or most > high:
        needs_scalar = either(needs_scalar, (numbers < low) | (numbers > high))
    return ScaledColumn(np.array(least) if least == most else numbers, scale, needs_scalar)
