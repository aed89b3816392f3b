"""Writes the periods of one structure as one grid of prices, where that is shorter."""

from collections.abc import Sequence

from attrs import evolve, frozen

from tariffdsl.base.plaintext import WIDTH
from tariffdsl.urdb.calendars import Slot
from tariffdsl.urdb.draft import Draft, table
from tariffdsl.urdb.tiers import (
    COMPONENTS,
    Block,
    TieredCharge,
    block_lines,
    charge_lines,
    has_adjustments,
    opening_lines,
    price_cells,
)

# Below the ratio at which the checker doubts one price of a table.
_ODD_RATIO = 6


@frozen
class PeriodCharge:
    slot: Slot
    charge: TieredCharge
    blocks: Sequence[Block]


def write_periods(draft: Draft, whole: TieredCharge, periods: Sequence[PeriodCharge]) -> None:
    """`whole` is the charge that would stand for them all."""
    apart = []
    for each in periods:
        cells = price_cells(draft, each.charge, each.blocks, has_adjustments(each.blocks))
        apart += charge_lines(draft, each.charge, each.blocks, cells)
    if draft.uses_grids and _bill_alike(whole, periods) and not _look_odd_together(periods):
        whole = evolve(whole, by=periods[0].slot.key)
        opening, rows = opening_lines(whole, len(periods[0].blocks) > 1), _rows(draft, periods)
        if len(opening) + len(rows) <= len(apart):
            grid = table(opening, rows)
            if max(map(len, grid)) <= WIDTH - 2:
                draft.charges += grid
                return
    draft.charges += apart


def _bill_alike(whole: TieredCharge, periods: Sequence[PeriodCharge]) -> bool:
    """Whether a grid would give the same lines as the separate charges."""
    shapes = {tuple((e.size == "rest", e.within) for e in each.blocks) for each in periods}
    if len(periods) < 2 or len(shapes) > 1:
        return False
    return all(
        each.charge.per == whole.per
        and each.charge.quantity == each.slot.part_of(whole.quantity)
        # A season's condition prorates a bill that spans two, which a period alone does not.
        and not (each.slot.hours and each.charge.when)
        for each in periods
    )


def _look_odd_together(periods: Sequence[PeriodCharge]) -> bool:
    """Periods' prices may be far apart, but in one table that would be taken for a slip."""
    tiers = [block.tier for each in periods for block in each.blocks if block.tier]
    for part in ("rate", "adjustment", "price"):
        figures = [found for tier in tiers if (found := getattr(tier, part))]
        sizes = [abs(each) for each in figures]
        if sizes and (min(figures) < 0 < max(figures) or max(sizes) > _ODD_RATIO * min(sizes)):
            return True
    return False


def _rows(draft: Draft, periods: Sequence[PeriodCharge]) -> list[str]:
    adjusted = any(has_adjustments(each.blocks) for each in periods)
    columns = [price_cells(draft, each.charge, each.blocks, adjusted) for each in periods]
    key, choices = periods[0].slot.key, [each.slot.choice for each in periods]
    if len(periods[0].blocks) == 1:
        rows = ["  ".join([name, *cells]) for name, (cells,) in zip(choices, columns, strict=True)]
        return [f"{key}  {COMPONENTS}", *rows] if adjusted else rows
    across = []
    for at in range(len(periods[0].blocks)):
        sizes = [each.blocks[at].size.removeprefix("up to ") for each in periods]
        row = list(columns[0][at])
        for size, column in zip(sizes[1:], columns[1:], strict=True):
            row += [size, *column[at]] if len(set(sizes)) > 1 else column[at]
        across.append(row)
    headings = ["  ".join([key, *choices]), *([COMPONENTS] if adjusted else [])]
    return [*headings, *block_lines(periods[0].blocks, across)]
