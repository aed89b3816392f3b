"""Lark's LALR tables. Building them is slow, so a host may keep them between runs."""

import io
import threading
from importlib import resources

from attrs import frozen
from lark import Lark

from tariffdsl_compiler.syntax.build_rows import RowBuilder

STARTS = [
    "statement",
    "block_row",
    "columns",
    "table_row",
    "season_row",
    "period_row",
    "holiday_row",
    "example_line",
    "field_row",
]


@frozen
class Tables:
    lark: Lark
    # The terminal of each keyword and sign.
    keywords: dict[str, str]


_tables: Tables | None = None
_lock = threading.Lock()


def grammar_text() -> str:
    grammar = resources.files("tariffdsl_compiler.grammar").joinpath("tariff.lark")
    return grammar.read_text(encoding="utf-8")


def build_lark(strict: bool = False) -> Lark:
    return Lark(
        grammar_text(),
        parser="lalr",
        lexer="basic",
        start=STARTS,
        transformer=RowBuilder(),
        strict=strict,
    )


def tables(saved: bytes | None = None) -> Tables:
    """The process's tables, made on first use: from `saved` if given, else from the grammar."""
    global _tables
    with _lock:
        if _tables is None:
            lark = Lark.load(io.BytesIO(saved)) if saved else build_lark()
            _tables = Tables(lark, {token.pattern.value: token.name for token in lark.terminals})
        return _tables


def save_tables() -> bytes:
    """A pickle for `tables(saved)`. Keep it where only its user can write."""
    saved = io.BytesIO()
    tables().lark.save(saved)
    return saved.getvalue()
