"""No slip in a file may end in a traceback, in `check` or in what is then run."""

import contextlib
import re
from datetime import date

from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from generated import tariffs
from tariffdsl.api.loading import check_sources, locate, read_sources
from tariffdsl_compiler.render import render

BOOKS = [read_sources(locate(name))[0] for name in tariffdsl.bundled_books()]
PIECE = re.compile(r'"[^"\n]*"|[\w$.,%-]*\w%?|\s+|.')
STRAYS = [
    '"',
    "(",
    ")",
    ":",
    ",",
    "\n",
    "\n  ",
    "-",
    "0",
    "0 therms",
    "yes",
    "9999-12-31",
    "$",
    "\0",
    "é",
]


def mutate(text, random):
    unit = random.choice(["piece", "piece", "piece", "line", "character"])
    parts = {
        "piece": PIECE.findall,
        "line": lambda whole: whole.splitlines(True),
        "character": list,
    }[unit](text)
    for _ in range(random.randint(1, 2)):
        at, other = random.randrange(len(parts)), random.choice(parts)
        parts[at] = random.choice(["", other, other, other, parts[at] * 2, random.choice(STRAYS)])
    return "".join(parts)


def exercise(sources):
    report = check_sources(sources)
    for diagnostic in report.diagnostics:
        assert diagnostic.code in render(diagnostic)
        assert diagnostic.to_dict()["line"] >= 1
    assert report.book or report.errors
    for sheet in report.book.sheets if report.book else ():
        with contextlib.suppress(tariffdsl.TariffError):
            if sheet.kind == "schedule":
                start, end = date(2020, 2, 20), date(2020, 3, 20)
                assert report.book.bill(sheet.name, start=start, end=end, usage=70).explain()


@settings(max_examples=160)
@given(st.sampled_from(BOOKS), st.randoms(use_true_random=True))
def test_mutated_bundled_books(sources, random):
    name = random.choice(sorted(sources))
    exercise({**sources, name: mutate(sources[name], random)})


@settings(max_examples=90)
@given(tariffs(), st.randoms(use_true_random=True))
def test_mutated_generated_books(text, random):
    exercise({"test.tariff": mutate(text, random)})
