"""Usage or exports as a whole, and their parts by period."""

from collections import defaultdict

from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.linker import Linker, Place
from tariffdsl_compiler.ir.types import YES_NO


def check_parts(linker: Linker, place: Place) -> None:
    """Usage by time-of-use period must agree with the whole, where the bill reads both."""
    read = {each.name: each for each in linker.parameters if each.measure and not each.measure.days}
    sets: dict[tuple[str, tuple[str, ...]], list[nodes.Input]] = defaultdict(list)
    for name, each in read.items():
        if each.measure and each.measure.kind != "demand" and (period := each.measure.period):
            sets[name[: -len(period.name) - 1], period.in_set].append(each)
    for (name, periods), parts in sets.items():
        if (whole := read.get(name)) and whole.minimum is not None and whole.minimum >= 0:
            is_all = len(parts) == len(periods)
            added = nodes.op("add", whole.type, *parts)
            fits = nodes.op("eq" if is_all else "le", YES_NO, added, whole)
            names = " + ".join(each.name for each in parts)
            message = f"{names} {'is not' if is_all else 'is more than'} {name}"
            linker.needed(linker.link(nodes.required(fits, whole, message, whole.span), place))
