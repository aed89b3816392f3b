"""Chooses what is printed. Prose stands in for formulas, but never for a change in one."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from attrs import evolve

from tariffdsl.revising.diff.diff import Edition
from tariffdsl.revising.diff.pairing import Edit, ProvisionEdit
from tariffdsl.revising.provisions.model import NOTHING, Phrase, Provision, Reader, plain_text
from tariffdsl.revising.provisions.paragraphs import paragraphs_of
from tariffdsl.revising.sheet.imprint import margin_symbols, number_of
from tariffdsl.revising.sheet.tables import all_edits
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax.kinds import describe

OTHER_CHANGES = "Other changes that bear on this sheet"


def printed(pairs: Sequence[ProvisionEdit], before: Edition, after: Edition) -> list[ProvisionEdit]:
    """Those of a sheet's compared provisions that it prints, each under its heading."""
    sides = [each for pair in pairs for each in (pair.old, pair.new) if each]
    used = {name for each in sides for name in each.uses}
    pairs = [_with_treatment(_with_renaming(pair, used)) for pair in pairs]
    pairs = [_with_moves(pair, before, after) for pair in pairs]
    current = [pair.new for pair in pairs if pair.new]
    if not any(each.kind == "text" for each in current or sides):
        return [pair for pair in pairs if not pair.latest.is_background or _changes_rates(pair)]
    # A sheet that begins or ends is marked all through.
    is_revised = bool(current) and any(pair.old for pair in pairs)
    shown = {span for each in sides for span in each.shows}
    restated = {origin for pair in pairs for origin in _restated(pair)}
    body, others = [], []
    for pair in pairs:
        if pair.latest.kind == "text":
            body.append(pair)
        elif heading := pair.latest.section:
            body.append(_under(heading, _without_formula(pair, is_revised)))
        elif is_revised and _changes_rates(pair) and not _is_in_prose(pair, shown):
            is_restated = pair.latest.origin in restated and not _has_new_figures(pair, shown)
            if not is_restated and not _follows_a_formula(pair, pairs):
                others.append(_under(OTHER_CHANGES, evolve(pair, message=Edit())))
    return body + others


def _edits(pair: ProvisionEdit) -> Iterator[Edit]:
    """Those that can bear on a bill."""
    return all_edits(evolve(pair, label=Edit(), message=Edit()))


def _changes_rates(pair: ProvisionEdit) -> bool:
    kind = pair.latest.kind
    if describe(kind).is_remark or kind == "notice":
        return False
    if kind in ("input", "missing") and not (pair.old and pair.new):
        return False  # it comes or goes with a formula that uses it
    return any(each.symbol not in ("", "T") for each in _edits(pair))


def _follows_a_formula(pair: ProvisionEdit, pairs: Sequence[ProvisionEdit]) -> bool:
    """A calculation that a formula starts or stops using hasn't itself begun or ended."""
    origin = pair.latest.origin
    if (pair.old and pair.new) or not origin.startswith("calculation"):
        return False

    def is_used(side: Iterable[Provision | None]) -> bool:
        formulas = (each for each in side if each and each.kind != "text")
        return any(origin == f"calculation {match_key(n)}" for e in formulas for n in e.uses)

    return is_used(each.old for each in pairs) != is_used(each.new for each in pairs)


def _restated(pair: ProvisionEdit) -> frozenset[str]:
    """The calculations that a paragraph is `for`, if its words change, and not just its figures."""
    if pair.old and pair.new and pair.old.wording.shape == pair.new.wording.shape:
        return frozenset()
    return frozenset[str]().union(*(each.states for each in (pair.old, pair.new) if each))


def _has_new_figures(pair: ProvisionEdit, shown: set[Span]) -> bool:
    """Whether it gains a figure that the prose lacks. Of a new rule's, only prices count."""
    if pair.new is None or pair.new.span in shown:
        return False
    old = Counter(each.value for each in pair.old.wording.figures) if pair.old else Counter()
    written = (each for each in pair.new.wording.figures if pair.old or each.prices)
    return bool(pair.new.rows or Counter(each.value for each in written) - old)


def _is_in_prose(pair: ProvisionEdit, shown: set[Span]) -> bool:
    """Whether all that changed is a figure that the prose prints, before and after."""
    sides = [each for each in (pair.old, pair.new) if each]
    return (
        all(each.span in shown and len(each.wording.figures) == 1 for each in sides)
        and len({each.wording.shape for each in sides}) == 1
        and not any(each.symbol for each in _edits(pair) if each is not pair.wording)
    )


def _without_formula(pair: ProvisionEdit, is_revised: bool) -> ProvisionEdit:
    """A table keeps its prices, and its conditions only where they change."""
    is_changed = is_revised and pair.wording.symbol
    wording = pair.wording if is_changed or not pair.rows else Edit()
    return evolve(pair, wording=wording, message=Edit())


def _under(heading: str, pair: ProvisionEdit) -> ProvisionEdit:
    def placed(provision: Provision | None) -> Provision | None:
        return provision and evolve(provision, within=Phrase(heading, heading))

    if pair.latest.within.text and pair.label.new is pair.label.old is NOTHING:
        block = plain_text(pair.latest.within.text)
        pair = evolve(pair, label=Edit(block, block))
    return evolve(pair, old=placed(pair.old), new=placed(pair.new))


def _with_renaming(pair: ProvisionEdit, used: set[str]) -> ProvisionEdit:
    """A charge's name isn't printed, but it decides whether a rider's formula takes it in."""
    names = {pair.name.old.text, pair.name.new.text}
    if (
        pair.old
        and pair.new
        and pair.latest.kind == "charge"
        and len(names & used) == 1 < len(names)
    ):
        return evolve(pair, place=pair.name)
    return pair


def _with_treatment(pair: ProvisionEdit) -> ProvisionEdit:
    """How a charge is billed is printed only where it changes, as from a fee to a tax."""
    if not (pair.old and pair.new) or pair.old.treatment == pair.new.treatment:
        return pair
    old, new = (
        evolve(each.wording, text=f"{each.wording.text} {each.treatment}".strip())
        for each in (pair.old, pair.new)
    )
    return evolve(pair, wording=evolve(pair.wording, old=old, new=new))


def _with_moves(pair: ProvisionEdit, before: Edition, after: Edition) -> ProvisionEdit:
    """A paragraph has moved if, word for word, it leaves one sheet as it comes to another."""
    if pair.latest.kind != "text" or (pair.old and pair.new):
        return pair
    symbol, has, lacks = ("M", before, after) if pair.new else ("K", after, before)
    if symbol not in margin_symbols(after.book):
        return pair
    text = pair.latest.wording.text
    stays = _sheets_saying(text, lacks)
    for sheet, number in _sheets_saying(text, has).items():
        if sheet not in stays:
            note = plain_text(f"Moved {'from' if pair.new else 'to'} {number}")
            wording = evolve(pair.wording, symbol=symbol)
            return evolve(pair, wording=wording, citation=Edit(note, note))
    return pair


def _sheets_saying(text: str, edition: Edition) -> dict[str, str]:
    book, day = edition.book, edition.day
    return {
        each.sheet_id: number_of(book, each) or each.title
        for each in book.all_revisions()
        if each.first <= day <= each.last
        and any(own.wording.text == text for own in paragraphs_of(Reader(book, each, day=day)))
    }
