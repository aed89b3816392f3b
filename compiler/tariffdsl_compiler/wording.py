"""Small pieces of English that messages share."""

from collections.abc import Iterable


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """`1 bill`, `1,200 bills`."""
    return f"{count:,} {plural(noun, count)}"


def listing(items: Iterable[str], joint: str = "and", most: int = 12) -> str:
    """`a, b and c`, cut short after `most`."""
    words = list(items)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {joint} {words[-1]}"
