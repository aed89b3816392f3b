"""Turns an edit into struck and underlined words, and its symbols."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

from attrs import evolve, frozen

from tariffdsl.documents.model import Run
from tariffdsl.revising.diff.pairing import Edit

Runs = tuple[Run, ...]
# A figure is one piece, with its sign, its commas and its point.
_PIECES = re.compile(r"\s+|[^\s,.:;]+(?:[,.:][0-9][^\s,.:;]*)*|.")


def symbol_of(edit: Edit) -> str:
    """Words that differ are marked though they mean the same: unmarked, they aren't filed."""
    return edit.symbol or ("T" if str(edit.old) != str(edit.new) else "")


@frozen
class Margin:
    """`letters` has the book's symbol for each kind of change, in the legend's order."""

    letters: Mapping[str, str]

    def __call__(self, *edits: Edit) -> str:
        found = set(map(symbol_of, edits))
        letters = dict.fromkeys(each for kind, each in self.letters.items() if kind in found)
        return " ".join(f"({each})" for each in letters)


def words(edit: Edit) -> Runs:
    """Strikes and underlines only the words that differ, unless most do."""
    old, new = edit.old.text, edit.new.text
    return whole(edit) if old == new else changed_words(old, new)


def whole(edit: Edit) -> Runs:
    if symbol_of(edit):
        return replaced(edit.old.text, edit.new.text)
    return plain(edit.new.text)


def changed_words(before: str, after: str) -> Runs:
    old, new = _PIECES.findall(before), _PIECES.findall(after)
    matcher = SequenceMatcher(str.isspace, old, new, autojunk=False)
    runs: list[Run] = []
    struck = added = ""
    for action, *ends in matcher.get_opcodes():
        was, now = "".join(old[ends[0] : ends[1]]), "".join(new[ends[2] : ends[3]])
        if action != "equal" or (now.isspace() and (struck or added)):
            struck, added = struck + was, added + now
        else:
            runs += [*replaced(struck, added), Run(now)]
            struck = added = ""
    kept = sum(len(run.text) for run in runs if not run.mark)
    if kept * 3 < min(len(before), len(after)):
        return replaced(before, after)
    return (*runs, *replaced(struck, added))


def replaced(old: str, new: str) -> Runs:
    return tuple(run for run in (Run(old, "del"), Run(new, "ins")) if run.text)


def plain(text: str) -> Runs:
    return (Run(text),) if text else ()


def joined(*parts: Runs, joint: str = " ") -> Runs:
    found = [part for part in parts if part]
    return tuple(run for at, part in enumerate(found) for run in plain(joint if at else "") + part)


def bold(runs: Runs) -> Runs:
    return tuple(evolve(run, bold=True) for run in runs)


def small(runs: Runs) -> Runs:
    return tuple(evolve(run, small=True) for run in runs)
