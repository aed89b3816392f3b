from typing import get_args

from tariffdsl_compiler.syntax.kinds import STATEMENTS, StatementKind
from tariffdsl_compiler.syntax.parser import parse
from tariffdsl_compiler.syntax.parser_tables import STARTS


def test_every_kind_of_statement_has_its_row():
    assert set(STATEMENTS) == set(get_args(StatementKind))
    assert {each.rows for each in STATEMENTS.values()} <= {"", *STARTS}


def test_what_a_message_offers_as_a_model_parses_as_that_kind():
    for kind, description in STATEMENTS.items():
        if description.like:
            (statement,) = parse("model", description.like.partition("; or")[0]).statements
            assert statement.kind == kind
