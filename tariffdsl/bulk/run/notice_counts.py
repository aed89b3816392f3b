"""How many bills, or accounts, carry each notice."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from tariffdsl.base.notices import Notice
from tariffdsl.bulk.frames.results import Bills
from tariffdsl_compiler.wording import counted


class NoticeCounts:
    """A notice about a row's own data has its own words, so those are counted by their code."""

    def __init__(self, noun: str = "bill") -> None:
        self._noun = noun
        self._general: Counter[Notice] = Counter()
        self._own: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    @classmethod
    def of(cls, bills: Bills, incoming: pl.Series | None, kept: pl.Series | None) -> "NoticeCounts":
        tally = cls()
        if incoming is not None:
            texts = (incoming if kept is None else incoming.filter(kept)).drop_nulls().alias("text")
            for text, count in texts.to_frame().group_by("text", maintain_order=True).len().rows():
                parts = (line.partition(": ") for line in text.split("\n"))
                found = (Notice(a, b) if b else Notice("note", a) for a, _, b in parts)
                tally.add_own(tuple(found), count)
        for outcome, count in bills.tally(None if kept is None else kept.to_numpy()).items():
            tally.add_own(outcome.notices[: outcome.own], count)
            tally._general.update(dict.fromkeys(outcome.notices[outcome.own :], count))
        return tally

    def add_own(self, notices: tuple[Notice, ...], count: int) -> None:
        self._own.update(dict.fromkeys((each.code for each in notices), count))
        for each in notices:
            self._examples.setdefault(each.code, each.message)

    def add(self, other: "NoticeCounts") -> None:
        """Count other bills too."""
        self._general += other._general
        self._own += other._own
        self._examples = other._examples | self._examples

    def widen(self, other: "NoticeCounts") -> None:
        """Count the same bills at other rates: each notice at whichever rates have it more."""
        self._general |= other._general
        self._own |= other._own
        self._examples = other._examples | self._examples

    def notices(self) -> Iterator[Notice]:
        """The commonest first."""
        found = [(count, each.code, "", each.message) for each, count in self._general.items()]
        found += [
            (count, code, (", such as" if count > 1 else ""), self._examples[code])
            for code, count in self._own.items()
        ]
        for count, code, such, message in sorted(found, key=lambda each: (-each[0], *each[1:])):
            yield Notice(code, f"{counted(count, self._noun)}{such}: {message}")
