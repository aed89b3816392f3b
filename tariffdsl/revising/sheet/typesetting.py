"""Arranges compared provisions into the headings, paragraphs and tables of a printed sheet."""

from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

from tariffdsl.documents.model import Block, Heading, Paragraph
from tariffdsl.revising.diff.pairing import ProvisionEdit
from tariffdsl.revising.provisions.model import Provision
from tariffdsl.revising.sheet.redline import Margin, bold, changed_words, joined, plain, words
from tariffdsl.revising.sheet.selection import OTHER_CHANGES
from tariffdsl.revising.sheet.tables import PriceTable, own_edits, tables_of
from tariffdsl_compiler.syntax import kinds

_OWN_PROVISIONS, _ADJUSTMENTS = "Provisions", "Rate adjustments"


def typeset(pairs: Iterable[ProvisionEdit], margin: Margin) -> Iterator[Block]:
    grouped: dict[tuple[str, str], list[ProvisionEdit]] = {}
    for pair in pairs:
        grouped.setdefault(_section_of(pair.latest), []).append(pair)
    for place, title in sorted(grouped, key=lambda each: get_args(kinds.Heading).index(each[0])):
        section = grouped[place, title]
        was, now = any(each.old for each in section), any(each.new for each in section)
        if title == OTHER_CHANGES:  # it is on neither sheet
            was = now = True
        yield Heading(changed_words(title if was else "", title if now else ""))
        yield from _blocks(section, margin)


def _section_of(provision: Provision) -> tuple[str, str]:
    if provision.within.text:
        return _OWN_PROVISIONS, provision.within.text
    if provision.kind == "charge" and provision.origin:
        return _ADJUSTMENTS, _ADJUSTMENTS
    home = kinds.describe(provision.kind).heading
    return home, home


def _blocks(pairs: Sequence[ProvisionEdit], margin: Margin) -> list[Block]:
    blocks: list[Paragraph | PriceTable] = []
    for pair in pairs:
        if not pair.rows:
            blocks.append(_paragraph(pair, margin))
            continue
        for table in tables_of(pair):
            last = blocks[-1] if blocks else None
            if not (isinstance(last, PriceTable) and last.takes(table)):
                blocks.append(table)
    return [each.set(margin) if isinstance(each, PriceTable) else each for each in blocks]


def _paragraph(pair: ProvisionEdit, margin: Margin) -> Paragraph:
    cited = words(pair.citation)
    lead = joined(words(pair.label), cited and plain("(") + cited + plain(")"))
    text = joined(lead and bold(lead + plain(":")), words(pair.wording), words(pair.message))
    return Paragraph(text, margin=margin(*own_edits(pair)))
