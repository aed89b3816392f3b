"""An editor asks about half-typed text, at any place in it."""

from hypothesis import given, settings
from hypothesis import strategies as st
from lsprotocol import types

from support import ROOT
from tariffdsl.api.loading import locate, read_sources
from tariffdsl.lsp.analysis import analyse
from tariffdsl.lsp.completion import suggestions_at
from tariffdsl.lsp.hover import meaning_at
from tariffdsl.lsp.positions import Positions
from tariffdsl.lsp.semantic_tokens import colours
from tariffdsl.lsp.symbols import outline
from tariffdsl_compiler.source import SourceFile

BOOKS = [read_sources(locate(each))[0] for each in (ROOT / "tests/workbench/book", "oregon-rule-g")]
TYPED = st.lists(st.sampled_from([*' \n\t"“#(:,$=🔥\f\u200b', "per ", "1", "on "]), max_size=3)


@settings(max_examples=60)
@given(st.sampled_from(BOOKS), TYPED.map("".join), st.randoms(use_true_random=False))
def test_every_answer_lies_within_the_text(sources, typed, random):
    name = random.choice(list(sources))
    at = random.randrange(len(sources[name]))
    text = sources[name][:at] + typed + sources[name][at + random.randrange(30) :]
    analysis, cursor = analyse({**sources, name: text}), at + len(typed)
    end = 0
    for span, _ in colours(analysis.files[name]):
        assert end <= span.start < span.end and "\n" not in text[span.start : span.end]
        end = span.end
    assert all(each.extent.end <= len(text) for each in outline(analysis.files[name].statements))
    offered = [each.text for each in suggestions_at(analysis, name, cursor)]
    assert len(offered) == len(set(offered))
    meaning = meaning_at(analysis, name, cursor)
    assert meaning is None or meaning.word.start <= cursor <= meaning.word.end


def test_each_encoding_of_columns():
    file = SourceFile("a", "x\né🔥z\n")
    for encoding, column in {"utf-8": 6, "utf-16": 3, "utf-32": 2}.items():
        assert Positions(encoding).position(file, 4) == types.Position(1, column)
        assert Positions(encoding).offset(file, types.Position(1, column)) == 4
    assert Positions().offset(file, types.Position(1, 99)) == 5
    assert Positions().offset(file, types.Position(9, 0)) == 6
