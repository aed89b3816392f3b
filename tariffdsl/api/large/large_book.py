"""Finds the least excerpt of a large book that gives the diagnostics and bills of the whole.

A schedule that has passed need not be checked again until its own text changes, or a shared file,
or something that it can depend on among the other schedules' contributions.
"""

import multiprocessing
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from tariffdsl.api.checking import CheckReport
from tariffdsl.api.examples.dependencies import words_in
from tariffdsl.api.large.excerpts import (
    Contributions,
    Excerpt,
    Verdicts,
    schedules_named_by,
    verdicts_on,
)
from tariffdsl.api.large.layout import FileGroup, Heads, Layout
from tariffdsl.api.large.record import Record
from tariffdsl.base.cache import digest
from tariffdsl.base.errors import TariffError
from tariffdsl.base.garbage import collection_paused
from tariffdsl.base.processes import in_processes
from tariffdsl.base.threads import CORES
from tariffdsl_compiler.figures import match_key

# In characters. Less than this is checked sooner than a process starts.
_LEAST_FOR_A_CORE = 75_000
# The first round on all cores finds the contributions, and the second heeds them.
_ROUNDS = 2


class LargeBook:
    def __init__(self, sources: Mapping[str, str]) -> None:
        self._sources = sources
        self._folder = os.path.dirname(os.path.abspath(next(iter(sources))))
        self._record = record = Record.fetch(self._folder)
        digests = {name: digest(text) for name, text in sources.items()}
        heads = {
            name: record.heads.get(digests[name]) or Heads.of(name, text)
            for name, text in sources.items()
        }
        self._heads = {digests[name]: each for name, each in heads.items()}
        self._layout = layout = Layout.of(heads)
        self._digests = {each: b"".join(digests[name] for name in each) for each in layout.groups}
        self._shared = digest([*(sources[name] for name in layout.shared), *layout.schedules])
        self._shared_words = self._words(layout.shared)
        self._named = {name: schedules_named_by(name, sources[name]) for name in layout.shared}

        passed = record.passed if record.shared == self._shared else {}
        known = {each: found for each, found in self._digests.items() if found in passed}
        self._contributions = {each: passed[found] for each, found in known.items()}
        # Each group that has passed, with all the contributions that it passed among.
        self._passed = dict.fromkeys(known, record.whole)
        self._warned = {each for each, found in known.items() if found in record.warned}
        self._with_errors: set[FileGroup] = set()
        # Those with errors, failed examples, or examples that bill another schedule.
        self._left_to_last: set[FileGroup] = set()

    @collection_paused()
    def check(self, schedule: str | None = None) -> tuple[CheckReport, Excerpt]:
        """The report's book has `schedule`, but perhaps few others."""
        groups = self._layout.groups
        kept: set[FileGroup] = set()
        if schedule is not None:  # the refusal of an unknown one lists them all
            own = self._layout.group_of.get(match_key(schedule))
            kept.update(groups if own is None else [own])
        subjects: set[FileGroup] = set()
        rounds, checked = _ROUNDS, None
        while True:
            unsure = self._unsure()
            hopeful = [each for each in unsure if each not in self._left_to_last]
            if rounds and self._check_on_all_cores(hopeful):
                rounds -= 1
                continue
            subjects.update(unsure)
            kept = self._with_needs(kept | subjects | self._warned)
            # Much the same work, and the whole book can be kept for other uses.
            kept = set(groups) if 2 * len(kept) > len(groups) else kept
            excerpt = self._excerpt(kept, [*subjects, self._layout.shared])
            if checked and checked[1] == excerpt:
                self._store(set(unsure))
                return checked
            checked = excerpt.check(), excerpt
            verdicts = Verdicts.of(checked[0])
            self._learn(subjects, verdicts)
            faulty = verdicts.with_errors | verdicts.with_failures
            if any(map(self._names_unknown_schedule, faulty)):
                kept = set(groups)  # its message lists the schedules that there are

    def _unsure(self) -> list[FileGroup]:
        groups = self._layout.groups
        if len(self._contributions) < len(groups):  # any of the rest may contribute anything
            return [each for each in groups if each not in self._passed]
        whole = self._whole()
        changes = {among: self._names_changed(among ^ whole) for among in {*self._passed.values()}}

        def still_passes(group: FileGroup) -> bool:
            names = changes[self._passed[group]] if group in self._passed else None
            return names is not None and not (names and names & self._words(group))

        return [each for each in groups if not still_passes(each)]

    def _names_changed(self, changed: Contributions) -> set[str] | None:
        """The words that leave a schedule in doubt if it has one. None if all are in doubt."""
        if any(each.can_change_all(self._shared_words) for each in changed):
            return None
        return {word for each in changed for word in each.telling_words}

    def _whole(self) -> Contributions:
        return frozenset().union(*set(self._contributions.values()))

    def _with_needs(
        self, groups: Iterable[FileGroup], never: Collection[FileGroup] = ()
    ) -> set[FileGroup]:
        """Adds the schedules that they name, and one for each contribution that they need."""
        given = [
            (contribution, group)
            for group in self._layout.groups
            if group not in never
            for contribution in self._contributions.get(group, ())
        ]
        # Of two inputs of one name, a book goes by the later.
        lasts, firsts = dict(given), dict(reversed(given))
        found: set[FileGroup] = set()
        words: set[str] = set()
        pending = {self._layout.shared, *groups, *(firsts[e] for e in firsts if e.needs_first)}
        while pending := pending - found:
            found |= pending
            files = [name for each in pending for name in each]
            words |= self._words(files)
            keys = {key for name in files for key in self._named.get(name, ())}
            pending = {self._layout.group_of.get(key, ()) for key in keys}
            pending.update(group for each, group in lasts.items() if each.is_needed(words))
        return found - {self._layout.shared, ()}

    def _excerpt(self, kept: Iterable[FileGroup], subjects: Iterable[FileGroup]) -> Excerpt:
        files = set(self._layout.shared).union(*kept)
        sources = {name: text for name, text in self._sources.items() if name in files}
        return Excerpt(sources, frozenset().union(*subjects), self._layout.schedules)

    def _check_on_all_cores(self, groups: list[FileGroup]) -> bool:
        """False if they are too few, or if processes can't be had."""
        size = sum(len(self._sources[name]) for each in groups for name in each)
        cores = min(CORES, size // _LEAST_FOR_A_CORE, len(groups))
        if cores < 2 or multiprocessing.current_process().daemon:
            return False
        shares = [groups[at::cores] for at in range(cores)]
        excerpts = [self._excerpt(self._with_needs(e, self._with_errors), e) for e in shares]
        with suppress(ImportError, NotImplementedError, OSError, TariffError):
            found = list(in_processes(verdicts_on, excerpts, cores))
            for share, verdicts in zip(shares, found, strict=True):
                self._learn(share, verdicts)
            return True
        return False

    def _learn(self, subjects: Iterable[FileGroup], verdicts: Verdicts) -> None:
        among = frozenset().union(*verdicts.contributions.values())
        self._named.update({name: set(keys) for name, keys in verdicts.named.items()})
        for group in subjects:
            own = (verdicts.contributions.get(name, frozenset()) for name in group)
            self._contributions[group] = frozenset().union(*own)
            self._passed.pop(group, None)
            self._warned.discard(group)
            if not verdicts.with_errors.isdisjoint(group):
                self._with_errors.add(group)
                self._left_to_last.add(group)
            elif any(name in verdicts.with_failures or name in verdicts.named for name in group):
                self._left_to_last.add(group)
            elif not verdicts.with_errors:  # beside an error, some checks are not made
                self._passed[group] = among
                if not verdicts.with_diagnostics.isdisjoint(group):
                    self._warned.add(group)

    def _names_unknown_schedule(self, file: str) -> bool:
        return any(key not in self._layout.group_of for key in self._named.get(file, ()))

    def _store(self, unsure: set[FileGroup]) -> None:
        same: dict[Contributions, Contributions] = {}  # equal sets are stored once
        passed = {
            self._digests[group]: same.setdefault(found, found)
            for group, found in self._contributions.items()
            if group not in unsure
        }
        warned = frozenset(self._digests[each] for each in self._warned)
        record = Record(self._heads, self._shared, passed, warned, self._whole())
        # A slip in a shared file fails everything. Once it is undone, the old record holds again.
        if passed and record != self._record:
            record.store(self._folder)

    def _words(self, files: Iterable[str]) -> set[str]:
        return {word for name in files for word in words_in(self._sources[name])}
