"""How the formatter spells tokens, and which stand apart."""

import re
from bisect import bisect_left
from collections.abc import Sequence

from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.lexer import Token
from tariffdsl_compiler.syntax.parser import ParsedFile
from tariffdsl_compiler.syntax.parser_tables import tables
from tariffdsl_compiler.units import CURRENCIES

_QUOTES = '"“”„'
_PRINTED_SIGNS = "×÷≤≥≠"
_MONEY_WORDS = {name.lower() for each in CURRENCIES.values() for name in each.spellings}
# A space that is part of how money is printed: `kr 176`, `0.1296 €`.
_SPACED_MONEY = re.compile(r"[A-Za-z]\S* \S+|\S*[0-9] [^¢)]")
_HYPHENS = (("HALF", "MINUS"), ("MINUS", "EVEN"), ("TRUE", "MINUS"), ("MINUS", "UP"))


class Words:
    """A parsed file's tokens, as the formatter writes them."""

    def __init__(self, parsed: ParsedFile) -> None:
        self._text = parsed.file.text
        self._tokens = sorted(parsed.tokens, key=lambda token: token.span.start)
        self._starts = [token.span.start for token in self._tokens]
        self._keywords = set(tables().keywords.values())
        # Where a token starts that no space follows: a function's name, or a leading minus.
        self._prefixes: set[int] = set()
        # Where a token starts whose very letters are in the tree.
        self._verbatim: set[int] = set()
        # Where a unit starts that divides, as in `$5/kW`.
        self._divisors: set[int] = set()
        for node in (node for each in parsed.statements for node in ast.walk(each)):
            if isinstance(node, ast.Call | ast.Aggregate | ast.OverEach):
                self._prefixes.add(node.function.span.start)
            elif isinstance(node, ast.Operation) and (node.operator, len(node.operands)) == (
                "-",
                1,
            ):
                self._prefixes.add(node.span.start)
            elif isinstance(node, ast.Divisor):
                self._divisors.add(node.unit.span.start)
            elif isinstance(node, ast.Word) and node.text != node.text.lower():
                self._verbatim.add(node.span.start)

    def tokens(self, start: int, end: int) -> Sequence[Token]:
        return self._tokens[bisect_left(self._starts, start) : bisect_left(self._starts, end)]

    def between(self, start: int, end: int) -> str:
        """The tokens that start in this stretch of the file, on one line."""
        tokens = self.tokens(start, end)
        return "".join(
            (" " if at > 0 and not self._touch(tokens[at - 1], token) else "")
            + self._spelling(token)
            for at, token in enumerate(tokens)
        )

    def _spelling(self, token: Token) -> str:
        typed = self._text[token.span.start : token.span.end]
        if typed[0] in _QUOTES:
            return f'"{typed[1:-1]}"'
        if token.type == "MONEY" and _SPACED_MONEY.fullmatch(token.text):
            return token.text
        if token.type in ("MONEY", "PERCENTAGE"):
            return re.sub(r"\s", "", token.text)
        if token.type == "DATE":
            return " ".join(token.text.split())
        if token.type in self._keywords and token.span.start not in self._verbatim:
            return typed if typed in _PRINTED_SIGNS else token.text.lower()
        return typed

    def _touch(self, left: Token, right: Token) -> bool:
        pair = left.type, right.type
        return (
            right.type in ("COMMA", "COLON", "RPAR")
            or left.type == "LPAR"
            or left.span.start in self._prefixes
            or pair in _HYPHENS
            or (pair == ("NUMBER", "UNIT") and right.text in ("p", "c"))
            or self._is_stroke(left)
            or self._is_stroke(right)
        )

    def _is_stroke(self, token: Token) -> bool:
        """The slash of `$/therm` or `yes/no`, rather than of a division."""
        if token.type != "SLASH":
            return False
        at = bisect_left(self._starts, token.span.start)
        before, _, after, *beyond = self._tokens[at - 1 : at + 3]
        if after.type in ("UNIT", "NO") or after.span.start in self._divisors:
            return True
        # Only the book knows its own units, so whatever may be one counts after a price.
        is_name = after.type == "NAME" and after.span.start not in self._prefixes
        is_batch = after.type == "NUMBER" and [each.type for each in beyond] == ["UNIT"]
        is_price = before.type == "MONEY" or (
            before.type == "UNIT" and before.text.lower() in _MONEY_WORDS
        )
        is_chained = before.type == "NAME" and self._is_stroke(self._tokens[at - 2])
        return (is_name or is_batch) and (is_price or is_chained)
