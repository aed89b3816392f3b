"""Puts a sheet that has prose in its file's order, and gives its tables their headings."""

from collections.abc import Sequence

from attrs import evolve

from tariffdsl.revising.provisions.book_words import included
from tariffdsl.revising.provisions.model import Provision
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.syntax.kinds import describe

# Their sentences are lists and dates, which the prose needn't repeat.
_PLAIN = ("subject to", "applies to", "updated")


def arranged(revision: ir.Revision, provisions: Sequence[Provision]) -> list[Provision]:
    """Only what is printed beside the prose gets a `section`."""
    paragraphs = [each for each in provisions if each.kind == "text"]
    if not paragraphs:
        return list(provisions)
    spellings = {each.within.text.casefold(): each.within.text for each in paragraphs}
    body = revision.syntax.body
    places = {each.span: at for at, each in enumerate(body)}
    # The list of riders is put together for the whole sheet, and goes where the file has it.
    lists = (at for at, each in enumerate(body) if each.kind == "subject to")
    places[revision.syntax.span] = next(lists, len(body))
    origins = {
        match_key(f"calculation {key}"): places[at] for key, at in included(revision).items()
    }

    def place(provision: Provision) -> int:
        return origins.get(match_key(provision.origin), places.get(provision.span, len(body)))

    def section(provision: Provision) -> str:
        if provision.origin.startswith("rider") or provision.within.text:
            return ""
        if not (provision.rows or provision.kind in _PLAIN):
            return ""
        if provision.kind == "table":
            above = [each for each in paragraphs if place(each) < place(provision) < len(body)]
            return above[-1].within.text if above else spellings.get("rate", "Rate")
        heading = describe(provision.kind).heading
        return spellings.get(heading.casefold(), heading)

    return [evolve(each, section=section(each)) for each in sorted(provisions, key=place)]
