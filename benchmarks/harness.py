"""Timing and reporting that the benchmarks share."""

import os
import time
from collections.abc import Callable, Mapping

# New processes load bytecode, as they do from an ordinary install.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def best_of(rounds: int, work: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """The least seconds that each piece of work took. They take turns, so noise hits all alike."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, run in work.items():
            began = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def report(
    what: str, ratio: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    met = (at_least is None or ratio >= at_least) and (at_most is None or ratio <= at_most)
    target = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(f"{what}: {ratio:.2f} (target: {target}): {'met' if met else 'MISSED'}")
