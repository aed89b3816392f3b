"""A sheet's own prose as provisions, with the figures that it names filled in."""

import re
from collections.abc import Iterator

from tariffdsl.revising.provisions.model import Phrase, Provision, Reader
from tariffdsl.revising.provisions.prices import price_phrase
from tariffdsl_compiler.check.printing import BRACES, NamedFigure, figure_named
from tariffdsl_compiler.check.revisions import clauses
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.syntax import ast


def paragraphs_of(reader: Reader) -> Iterator[Provision]:
    heading = ""
    for each in clauses(reader.revision.syntax, "text"):
        heading = each.name.text if each.name else heading
        yield _paragraph(reader, each, heading)


def _paragraph(reader: Reader, clause: ast.Clause, heading: str) -> Provision:
    assert clause.text
    written = clause.text.text
    names = [each["name"].lower() for each in BRACES.finditer(written) if each["name"]]
    wording, figures = Phrase(written, written), {}
    if (day := reader.day) is not None:
        figures = {
            name: figure_named(reader.book, reader.revision, name, day, clause.span)
            for name in names
        }
        phrases = {name: _printed(reader, each) for name, each in figures.items()}

        def filled(found: re.Match[str]) -> str:
            return str(phrases[found["name"].lower()]) if found["name"] else found[0][0]

        text = BRACES.sub(filled, written)
        shape = written, tuple(each.shape for each in phrases.values())
        amounts = tuple(amount for each in phrases.values() for amount in each.figures)
        wording = Phrase(text, text, shape=shape, figures=amounts)
    return Provision(
        "text",
        clause.span,
        wording=wording,
        within=Phrase(heading, ("text", heading)),
        sequences=frozenset({"text"}),
        uses=frozenset(name.partition(".")[0] for name in names),
        shows=frozenset(each.statement.span for each in figures.values()),
        states=frozenset(f"calculation {match_key(key.text)}" for key in clause.keys),
    )


def _printed(reader: Reader, figure: NamedFigure) -> Phrase:
    home, statement = Reader(reader.book, figure.revision), figure.statement
    if isinstance(statement, ast.Definition) and statement.basis:
        return price_phrase(home, figure.formula, statement.basis.divisors)
    return home.formula(figure.formula)
