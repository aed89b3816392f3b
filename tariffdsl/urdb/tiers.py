"""Writes one period's tiers as a charge."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl.urdb.draft import Draft, figure, formula, indented, money, quote, table
from tariffdsl.urdb.fields import Unusable
from tariffdsl.urdb.structures import Tier, TierPrices

# Spells a limit in a tier's unit, such as `200 kWh per kW of demand`.
Limit = Callable[[Decimal, str], str]

COMPONENTS = "rate + adjustment"
# Well below any ratio of two prices that the checker warns of.
_ODD_RATIO = 4


@frozen
class Block:
    """`tier` is None for what lies above a last tier that has a limit."""

    size: str
    tier: Tier | None
    # The size of the block that it is inside, if any.
    within: str = ""


@frozen
class TieredCharge:
    """A charge without its prices. `per` is their unit, such as `kW per month`."""

    name: str
    label: str
    per: str
    quantity: str
    when: str = ""
    group: str = ""
    pool: str = ""
    by: str = ""


def blocks_of(draft: Draft, ladder: TierPrices, where: str, limit: Limit) -> list[Block]:
    if ladder[-1].limit == 0:
        draft.reading("A last tier with a limit of zero is taken to have no limit.")
        ladder = (*ladder[:-1], evolve(ladder[-1], limit=None))
    for prices in ([tier.price for tier in ladder], [tier.sell for tier in ladder]):
        sizes = [abs(each) for each in prices if each]
        draft.has_odd_figures |= bool(sizes) and max(sizes) > _ODD_RATIO * min(sizes)
    blocks, ladder = _nested(draft, ladder, where, limit)
    _check_limits(ladder, where)
    _check_headings(ladder, where)
    for tier in ladder:
        size = "rest" if tier.limit is None else f"up to {limit(tier.limit, tier.unit)}"
        blocks.append(Block(size, tier))
    if blocks[-1].size != "rest" or blocks[-1].within:
        blocks.append(Block("rest", None))
    if len({tier.unit for tier in ladder if tier.limit is not None}) > 1:
        draft.notice(
            "urdb-mixed-tiers",
            "The limits of the energy tiers are in different units. Each is counted from zero, "
            "and a tier whose limit is below an earlier one's is empty. The filed tariff may "
            "nest them instead.",
        )
    return blocks


def _nested(
    draft: Draft, ladder: TierPrices, where: str, limit: Limit
) -> tuple[list[Block], TierPrices]:
    """The kWh steps inside a first block sized by demand, and the tiers that follow them."""
    outer, *others = ladder
    count = next((at for at, tier in enumerate(others) if tier.unit != "kWh"), len(others))
    if (
        not (_is_heading(outer) and outer.limit and 0 < count < len(others))
        or "daily" in outer.unit
    ):
        return [], ladder
    steps, after = tuple(others[:count]), tuple(others[count:])
    _check_limits(steps, where)
    _check_limits((outer, *after), where)
    edge = limit(outer.limit, outer.unit)
    draft.reading(
        f"A first tier of {edge} with no price of its own, followed by tiers in kWh, is taken as "
        "a block that those tiers divide."
    )
    within = f"up to {edge}"
    blocks = [
        Block(f"up to {limit(step.limit, 'kWh')}" if step.limit else "rest", step, within)
        for step in steps
    ]
    if steps[-1].limit:
        blocks.append(Block("rest", None, within))
    return blocks, after


def _is_heading(tier: Tier) -> bool:
    return tier.rate == 0 and "/" in tier.unit


def _check_headings(ladder: TierPrices, where: str) -> None:
    """Read plainly, a heading's block would be free."""
    for tier, following in pairwise(ladder):
        if _is_heading(tier) and following.unit == "kWh" and following.limit:
            raise Unusable(
                f"tier {tier.number} of {where} seems to head the tiers in kWh after it, but the "
                "record does not say where they start or what follows them"
            )


def _check_limits(ladder: TierPrices, where: str) -> None:
    reached: dict[str, Decimal] = {}
    for tier in ladder:
        place = f"tier {tier.number} of {where}"
        if tier.limit is None:
            if tier is not ladder[-1]:
                raise Unusable(f"{place} has no limit, so the tiers after it are never reached")
        elif tier.limit <= (before := reached.get(tier.unit, Decimal(0))):
            raise Unusable(
                f"the limit of {place}, {figure(tier.limit)} {tier.unit}, is not above "
                f"{figure(before)}, where the tier starts"
            )
        else:
            reached[tier.unit] = tier.limit


def write_prices(draft: Draft, charge: TieredCharge, blocks: Sequence[Block]) -> None:
    """Each block at its rate plus its adjustment."""
    rows = price_cells(draft, charge, blocks, has_adjustments(blocks))
    draft.charges += charge_lines(draft, charge, blocks, rows)


def has_adjustments(blocks: Sequence[Block]) -> bool:
    return any(block.tier and block.tier.adjustment for block in blocks)


def price_cells(
    draft: Draft, charge: TieredCharge, blocks: Sequence[Block], adjusted: bool
) -> list[list[str]]:
    rows = []
    for block in blocks:
        tier = block.tier
        if tier is None:
            reason = "The record's last tier has a limit, and no price is given above it."
            ending = "top_rate" if block is blocks[-1] else "first_block_top_rate"
            rate = _missing(draft, charge, ending, reason)
        elif tier.rate is None:
            ending = f"rate_{tier.number}" if len(blocks) > 1 else "rate"
            rate = _missing(draft, charge, ending, "The record gives this tier no rate.")
        else:
            rate = money(tier.rate)
        adjustment = money(tier.adjustment if tier and tier.adjustment else Decimal(0))
        rows.append([rate, adjustment] if adjusted else [rate])
    return rows


def write_credits(
    draft: Draft, charge: TieredCharge, blocks: Sequence[Block], unpriced: str
) -> None:
    """Each block credited at its sell rate. `unpriced` names the figure for one that has none."""

    def credit(tier: Tier | None) -> list[str]:
        if tier and tier.sell is not None:
            return [money(tier.sell.copy_negate())]
        reason = "The record does not say what is paid for this energy."
        return [f"-{draft.missing(unpriced, '$ per kWh', reason)}"]

    blocks = blocks if has_tiered_credits(blocks) else blocks[:1]
    draft.charges += charge_lines(draft, charge, blocks, [credit(block.tier) for block in blocks])


def has_tiered_credits(blocks: Sequence[Block]) -> bool:
    return len({block.tier and block.tier.sell for block in blocks}) > 1


def _missing(draft: Draft, charge: TieredCharge, ending: str, reason: str) -> str:
    return draft.missing(f"{charge.name}_{ending}", f"$ per {charge.per}", reason)


def _one_price(parts: Sequence[str], per: str) -> str:
    rate, *adjustments = parts
    if not adjustments:
        return f"{rate} per {per}" if "$" in rate else rate  # a named figure has its unit
    added = f"{rate} + {adjustments[0]}".replace("+ -", "- ")
    return f"({added}) per {per}" if "$" in rate else f"({added} per {per})"


def block_lines(blocks: Sequence[Block], rows: Sequence[Sequence[str]]) -> list[str]:
    lines = [f"{blocks[0].within}:"] if blocks[0].within else []
    for block, row in zip(blocks, rows, strict=True):
        line = "  ".join([block.size, *row])
        lines += indented([line]) if block.within else [line]
    return lines


def charge_lines(
    draft: Draft, charge: TieredCharge, blocks: Sequence[Block], rows: Sequence[Sequence[str]]
) -> list[str]:
    if len(rows) == 1:
        price = _one_price(rows[0], charge.per)
        return formula(
            f"{_title(charge)}:", f"{price} of {charge.quantity}{_ending(charge, False)}"
        )
    heading = [COMPONENTS] if len(rows[0]) > 1 else []
    if charge.pool:
        draft.reading(
            "The tiers fill on the energy of all periods together, and each period takes its share "
            "of each tier. For a separate ladder in each period, remove the words: blocks measured "
            f"on {charge.pool}."
        )
    return table(opening_lines(charge, True), [*heading, *block_lines(blocks, rows)])


def opening_lines(charge: TieredCharge, has_blocks: bool) -> list[str]:
    basis = f"per {charge.per} of {charge.quantity}"
    opening, *further = formula(_title(charge), f"{basis}{_ending(charge, has_blocks)}:")
    return [opening, *indented(further)]


def _title(charge: TieredCharge) -> str:
    return f"charge {charge.name} {quote(charge.label)}"


def _ending(charge: TieredCharge, has_blocks: bool) -> str:
    options = [
        charge.by and f"by {charge.by}",
        charge.pool and has_blocks and f"blocks measured on {charge.pool}",
        charge.group and f"part of {charge.group}",
        charge.when and f"when {charge.when}",
    ]
    return "".join(f", {each}" for each in options if each)
