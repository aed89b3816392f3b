"""Pairs the provisions of two sheets, and gives each change its margin symbol."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import TypeVar

from attrs import evolve, frozen

from tariffdsl.revising.provisions.model import NOTHING, Amount, Phrase, PriceCell, Provision, Row
from tariffdsl_compiler.syntax.kinds import describe

SYMBOLS = {
    "I": "increase",
    "R": "reduction",
    "N": "new",
    "D": "discontinued",
    "C": "changed",
    "T": "text",
}
_T = TypeVar("_T")


@frozen
class Edit:
    """A phrase before and after. `symbol` is empty if it means the same."""

    old: Phrase = NOTHING
    new: Phrase = NOTHING
    symbol: str = ""
    # The change in its one figure, as a share of the old one.
    share: Fraction | None = None


@frozen
class CellEdit:
    key: Hashable
    column: str
    edit: Edit
    is_initials: bool = False


@frozen
class RowEdit:
    old: Row | None
    new: Row | None
    stub: Edit
    cells: tuple[CellEdit, ...]


@frozen
class ProvisionEdit:
    old: Provision | None
    new: Provision | None
    name: Edit
    label: Edit
    wording: Edit
    message: Edit
    citation: Edit
    # Set where it has changed places with another, and their order tells.
    place: Edit
    rows: tuple[RowEdit, ...]

    @property
    def latest(self) -> Provision:
        found = self.new or self.old
        assert found
        return found


def compare(before: Sequence[Provision], after: Sequence[Provision]) -> list[ProvisionEdit]:
    """Every provision of either sheet, changed or not, in the later one's order."""

    def among_its_kind(part: Callable[[Provision], Hashable]) -> Callable[[Provision], Hashable]:
        return lambda each: (found := part(each)) and (_home(each), each.kind, found)

    likenesses: list[Callable[[Provision], Hashable]] = [
        lambda each: each.name,
        lambda each: (
            each.label.meaning,
            each.wording.meaning,
            each.message.meaning,
            _prices(each),
        ),
        lambda each: (each.label.meaning, each.wording.meaning, each.message.meaning),
        lambda each: each.label.meaning,
        lambda each: None if each.name else each.message.meaning,
        lambda each: None if each.name else each.wording.meaning,
        lambda each: None if each.name else "unnamed",
    ]
    pairs = _paired(before, after, *map(among_its_kind, likenesses))
    alike = (
        pair for pair in pairs if pair[0] and pair[1] and pair[0].sequences == pair[1].sequences
    )
    kept = {id(each) for pair in alike for each in pair}
    places = [_places([each for each in side if id(each) in kept]) for side in (before, after)]
    return [
        _provision(old, new, edit(places[0].get(id(old)), places[1].get(id(new))))
        for old, new in pairs
    ]


def _home(provision: Provision) -> Hashable:
    return provision.origin, provision.within.meaning


def _places(provisions: Sequence[Provision]) -> dict[int, Phrase]:
    seen: Counter[Hashable] = Counter()
    places = {}
    for each in provisions:
        seen.update(each.sequences)
        numbers = frozenset((sequence, seen[sequence]) for sequence in each.sequences)
        if numbers:
            places[id(each)] = Phrase(f"number {max(n for _, n in numbers)}", numbers)
    return places


def edit(old: Phrase | None, new: Phrase | None) -> Edit:
    if old is None or new is None:
        symbol = "N" if old is None else "D"
        return Edit(
            old or NOTHING, new or NOTHING, (symbol if (old or new or NOTHING).text else "")
        )
    if old.meaning == new.meaning or (old.alias is not None and old.alias == new.alias):
        return Edit(old, new)
    symbol, share = "T" if old.is_text_only or new.is_text_only else "C", None
    if old.figures and old.shape == new.shape:
        moves = {
            _move(was, now)
            for was, now in zip(old.figures, new.figures, strict=True)
            if now.value != was.value
        }
        symbol = "I" if moves == {1} else "R" if moves == {-1} else symbol
        if len(old.figures) == 1 and (was := old.figures[0].value):
            share = (new.figures[0].value - was) / abs(was)
    if str(old) == str(new):
        old, new = (evolve(each, text=each.written or each.text) for each in (old, new))
    return Edit(old, new, symbol, share)


def _move(was: Amount, now: Amount) -> int:
    """1 if the change lowers no bill, -1 if it raises none, and 0 if neither can be proved."""
    polarity = was.polarity(now)
    if polarity != now.polarity(was):
        return 0
    return polarity if now.value > was.value else -polarity


def edit_of(old: _T | None, new: _T | None, phrase: Callable[[_T], Phrase]) -> Edit:
    return edit(None if old is None else phrase(old), None if new is None else phrase(new))


def _prices(provision: Provision) -> Hashable:
    rows = provision.rows
    return frozenset((r.stub.meaning, c.key, c.phrase.meaning) for r in rows for c in r.cells)


def _provision(old: Provision | None, new: Provision | None, place: Edit) -> ProvisionEdit:
    def part(field: str) -> Edit:
        found = edit_of(old, new, attrgetter(field))
        is_remark = any(each and describe(each.kind).is_remark for each in (old, new))
        return evolve(found, symbol="T") if found.symbol and is_remark else found

    name = edit_of(old, new, lambda each: Phrase(each.name or "", each.name))
    pairs = _paired(
        old.rows if old else (),
        new.rows if new else (),
        lambda row: (row.key, row.stub.meaning),
        lambda row: row.stub.alias,
        lambda row: row.key,
    )
    parts = map(part, ("label", "wording", "message", "citation"))
    label, wording, message, citation = parts
    rows = tuple(_row(*pair) for pair in pairs)
    return ProvisionEdit(old, new, name, label, wording, message, citation, place, rows)


def _row(old: Row | None, new: Row | None) -> RowEdit:
    def cell(was: PriceCell | None, now: PriceCell | None) -> CellEdit:
        latest = now or was
        assert latest
        edit = edit_of(was, now, lambda each: each.phrase)
        return CellEdit(latest.key, latest.column, edit, latest.is_initials)

    pairs = _paired(old.cells if old else (), new.cells if new else (), lambda each: each.key)
    stub = edit_of(old, new, lambda each: each.stub)
    return RowEdit(old, new, stub, tuple(cell(*pair) for pair in pairs))


def _paired(
    before: Sequence[_T], after: Sequence[_T], *likenesses: Callable[[_T], Hashable]
) -> list[tuple[_T | None, _T | None]]:
    """Pairs those alike in the first way, then the rest in the next. None is like nothing."""
    partners: dict[int, int] = {}
    unpaired = dict(enumerate(before))
    for likeness in likenesses:
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for at, each in unpaired.items():
            waiting[likeness(each)].append(at)
        waiting.pop(None, None)
        for at, each in enumerate(after):
            if at not in partners and (alike := waiting.get(likeness(each))):
                partners[at] = alike.popleft()
                del unpaired[partners[at]]

    def dropped_after(at: int) -> list[tuple[_T | None, _T | None]]:
        found: list[tuple[_T | None, _T | None]] = []
        while (at := at + 1) in unpaired:
            found.append((unpaired[at], None))
        return found

    pairs = dropped_after(-1)
    for at, each in enumerate(after):
        pairs.append((before[partners[at]] if at in partners else None, each))
        pairs += dropped_after(partners[at]) if at in partners else []
    return pairs
