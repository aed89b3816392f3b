"""A book's currency, and the sub-units of it that the book declares."""

from fractions import Fraction

from attrs import evolve

from tariffdsl_compiler.check import formulas
from tariffdsl_compiler.check import typing_rules as rules
from tariffdsl_compiler.check.options import options_of
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.figures import CURRENCY_SIGNS, decimal_places
from tariffdsl_compiler.ir.types import NUMBER
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.units import BUILT_IN, CURRENCIES, LOCAL_CURRENCIES, Currency
from tariffdsl_compiler.wording import listing


def currency_of(scope: Scope, clause: ast.Clause) -> Currency:
    assert clause.name
    code = clause.name.text.upper()
    currency = CURRENCIES.get(code)
    options = options_of(scope, clause, "smallest amount", "sign")
    if option := options.get("smallest amount"):
        smallest = _smallest(scope, option)
        if currency is None:
            currency = Currency(code, code, smallest)
        else:
            sign = code if code in LOCAL_CURRENCIES else currency.sign
            currency = evolve(currency, sign=sign, smallest=smallest)
    if currency is None:
        help = f'use {listing(CURRENCIES, "or")}, or write "currency {code}, smallest amount 0.01"'
        raise Fault("unknown-unit", f"there is no currency {code}", clause.name.span, help=help)
    if (option := options.get("sign")) and option.word:
        names = (*currency.local_names, currency.sign)
        currency = evolve(currency, sign=_sign(option.word), local_names=names)
    return currency


def _smallest(scope: Scope, option: ast.Option) -> Fraction:
    written = formulas.operand(scope, option.formulas[0])
    smallest = rules.fixed(written, NUMBER, "the smallest amount")
    if smallest <= 0 or decimal_places(smallest) is None:
        help = "use a decimal above zero, such as 0.01"
        raise Fault("bad-value", "no coin is worth this", option.span, help=help)
    return smallest


def _sign(word: ast.Word) -> str:
    is_word = word.text.isalpha() and word.text.lower() not in BUILT_IN
    if not is_word and word.text not in tuple(CURRENCY_SIGNS):
        help = f'use a word that is no other unit, such as "zł", or one of {CURRENCY_SIGNS}'
        raise Fault("bad-value", "money can't be written with this", word.span, help=help)
    return word.text
