"""Formulas and options in the words of a filed sheet."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl.revising.provisions.normal_form import Names, WrittenFigure, arguments_given
from tariffdsl_compiler.figures import MONTHS, decimal_places, match_key, show_number
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS
from tariffdsl_compiler.wording import listing

_OPERATORS = {
    "*": "×", "/": "÷", "otherwise": "or, where that is not given,",
    "<": "is less than", "<=": "is at most", ">": "is more than", ">=": "is at least",
    "=": "is", "<>": "is not",
}  # fmt: skip
_SIGNS, _SIGN_WORDS = {"+": "+", "-": "−"}, {"+": "plus", "-": "less"}
_OF_DATES = {"<": "is before", "<=": "is on or before", ">": "is after", ">=": "is on or after"}
_FACTS = {
    "start": "the first day of the billing period",
    "end": "the end of the billing period",
    "days": "the length of the billing period",
    "months": "the months in the billing period",
    "billing_month": "the billing month",
    "schedule": "the schedule",
    "subtotal": "the subtotal of the bill",
    "total": "the total of the bill",
    "date": "the date",
}
# A charge of any sheet may have one of these names instead.
_YIELDING = {
    "hour": "the hour of the day",
    "month": "the month",
    "day_type": "the type of day",
    "shortfall": "the shortfall below the minimum charge",
}
_FUNCTIONS = {
    "min": "the lesser of",
    "max": "the greater of",
    "average": "the average of",
    "sum": "the sum of",
    "abs": "the absolute value of",
}
_OF_MANY = {"min": "the least of", "max": "the greatest of"}
_AGGREGATES = {"min": "the lowest", "max": "the highest", "sum": "the sum of"}
_OPTIONS = {
    "default": "taken as {} unless given",
    "over": "over {}",
    "series": "with a value for each interval",
    "rolling": "in a rolling window",
    "blocks reset each day": "with the blocks counted afresh each day",
}
_ROUNDINGS = {"nearest": "to the nearest", "half-even": "half-even to the nearest"}


def long_date(day: date) -> str:
    return f"{MONTHS[day.month - 1]} {day.day}, {day.year}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(*clauses: str) -> str:
    text = capital(", ".join(filter(None, clauses)))
    return text if not text or text.endswith(".") else f"{text}."


def all_of(items: Iterable[str], joint: str = "and") -> str:
    words = list(items)
    return listing(words, joint, most=len(words))


def spoken(name: str) -> str:
    return name.replace("_", " ")


class Prose:
    def __init__(self, names: Names) -> None:
        self._names = names

    def formula(self, node: ast.Formula) -> str:
        match node := self._names.with_per(node):
            case ast.Literal():
                return self._literal(node)
            case ast.Name(name, period, others):
                during = _during(period, *others)
                if during and name.text == "days" and "days" not in self._names.definitions:
                    return f"the days of the billing period{during}"
                is_test = self._kind_of(node) == "yes/no"
                return (
                    f"“{self.name(name.text)}” applies"
                    if is_test
                    else self.name(name.text) + during
                )
            case ast.Brackets(inner):
                return f"({self.formula(inner)})"
            case ast.Credit(inner):
                return f"-{self.formula(inner)}"
            case ast.Per(value, divisor):
                return f"{self.formula(value)} {self.divisor(divisor)}"
            case ast.Sum(terms, signs):
                # Signs suit arithmetic, and words suit a list of names.
                joints = _SIGN_WORDS if _is_list(node) else _SIGNS
                first, *rest = map(self._operand, terms)
                pairs = zip(signs[1:], rest, strict=True)
                return first + "".join(f" {joints[sign]} {term}" for sign, term in pairs)
            case ast.Is(value, keys):
                return f"{self._operand(value)} is {all_of((key.text for key in keys), 'or')}"
            case ast.Rounded(value, rounding):
                return f"{self.formula(value)}, {self.rounding(rounding)}"
            case ast.Call():
                return self._call(node)
            case ast.Aggregate():
                return self._aggregate(node)
            case ast.OverEach():
                return self._over_each(node)
            case ast.Operation():
                return self._operation(node)

    def name(self, name: str) -> str:
        definition = self._names.definitions.get(name)
        if definition is None:
            if sheet := self._names.book.sheets["calculation"].get(match_key(name)):
                title = sheet.revisions[-1].syntax.title
                return title.text if title else spoken(name)
            charges = [] if name in _FACTS else self._names.charges_elsewhere(name)
            if not charges:
                return (_FACTS | _YIELDING).get(name, spoken(name))
            agree = len({each.label and each.label.text for each in charges}) == 1
            definition = charges[0] if agree else evolve(charges[0], label=None)
        label = definition.label.text if definition.label else spoken(name)
        if definition.kind not in CHARGE_KINDS:
            return label
        says_so = re.search("charge|fee|tax", label, re.IGNORECASE)
        return f"the {label}" if says_so else f"the {label} {definition.kind}"

    def figure(self, figure: WrittenFigure, places: int = 0) -> str:
        if figure.is_percent and not figure.unit:
            return f"{show_number(figure.value * 100, places)}%"
        if figure.unit.has_money:
            places = max(places, decimal_places(self._names.book.units.currency.smallest) or 0)
        return figure.unit.show(figure.value, places)

    def divisor(self, divisor: ast.Divisor) -> str:
        if self._names.is_per_bill(divisor):
            return "per bill"
        unit = self._names.unit(divisor.unit)
        count = divisor.count.value if divisor.count else None
        return f"per {unit.show(count) if isinstance(count, Fraction) else unit.name(plural=False)}"

    def rounding(self, rounding: ast.Rounding) -> str:
        if rounding.increment is None:
            return "not rounded"
        how = _ROUNDINGS.get(rounding.mode, f"{rounding.mode} to a multiple of")
        return f"rounded {how} {self.formula(rounding.increment)}"

    def options(self, options: Iterable[ast.Option]) -> list[str]:
        """A table's keys and a `because` are left out, since they have places of their own."""
        return [self._option(each) for each in options if each.kind not in ("by", "because")]

    def _option(self, option: ast.Option) -> str:
        if option.rounding:
            return self.rounding(option.rounding)
        if option.kind in _OPTIONS:
            return _OPTIONS[option.kind].format(*map(self.formula, option.formulas))
        return spoken(option.span.text) if option.word else self.as_written(option)

    def as_written(self, node: ast.Node) -> str:
        """The language's own keywords, with each formula among them put into words."""
        file, at, pieces = node.span.file, node.span.start, []
        for part in sorted(_worded(node), key=lambda each: each.span.start):
            words = self.rounding(part) if isinstance(part, ast.Rounding) else self.formula(part)
            pieces += [Span(file, at, part.span.start).text, words]
            at = part.span.end
        pieces.append(Span(file, at, max(at, node.span.end)).text)
        return re.sub(r" ([,:])", r"\1", " ".join(filter(None, pieces))).rstrip(",:")

    def _literal(self, literal: ast.Literal) -> str:
        value = literal.value
        if isinstance(value, date):
            return long_date(value)
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, Fraction) and literal.unit and literal.unit.text == "¢":
            return f"{show_number(value * 100, literal.places - 2)}¢"
        figure = self._names.figure(literal)
        if isinstance(value, Fraction) and figure and decimal_places(value) is not None:
            return self.figure(figure, literal.places)
        return value if isinstance(value, str) else literal.span.text

    def _kind_of(self, node: ast.Formula) -> str | None:
        if isinstance(node, ast.Literal):
            return node.kind
        if not isinstance(node, ast.Name):
            return None
        value = self._names.values.get(node.name.text)
        is_date = node.name.text in ("start", "end", "date")
        return value.type.kind if value else "date" if is_date else None

    def _operand(self, node: ast.Formula) -> str:
        """In brackets where its words would run into its neighbours'."""
        runs_on = isinstance(node, ast.Call | ast.Aggregate | ast.OverEach | ast.Rounded) or (
            isinstance(node, ast.Operation) and node.operator in ("if", "otherwise")
        )
        return f"({self.formula(node)})" if runs_on else self.formula(node)

    def _subject(self, node: ast.Formula) -> str:
        if isinstance(node, ast.Name) and self._kind_of(node) == "yes/no":
            return f"“{self.name(node.name.text)}”"
        return self._operand(node)

    def _operation(self, node: ast.Operation) -> str:
        match node.operator, node.operands:
            case "if", (test, then, other):
                chosen = self.formula(then), self.formula(test), self.formula(other)
                return "{} if {}; otherwise {}".format(*chosen)
            case "otherwise", (ast.Aggregate() as value, other):
                return f"{self.formula(value)}, or {self._operand(other)} if there is none"
            case "given", (value,):
                return f"{self._subject(value)} is given"
            case "not", (ast.Operation("given", (value,)),):
                return f"{self._subject(value)} is not given"
            case "not", (ast.Is(value, keys),):
                return f"{self._operand(value)} is not {all_of((key.text for key in keys), 'or')}"
            case "not", (ast.Name() as value,):
                return f"{self._subject(value)} does not apply"
            case "not", (value,):
                return f"it is not so that {self._operand(value)}"
            case "-", (value,):
                return f"-{self._operand(value)}"
        of_dates = "date" in map(self._kind_of, node.operands)
        words = {**_OPERATORS, **(_OF_DATES if of_dates else {})}.get(node.operator, node.operator)
        return f" {words} ".join(map(self._operand, node.operands))

    def _call(self, call: ast.Call) -> str:
        function = call.function.text
        words = [
            f"({self.formula(e)})" if _is_list(e) else self._operand(e) for e in call.arguments
        ]
        if function == "price":
            *schedule, charge = (each.span.text.strip('"“”') for each in call.arguments)
            whose = f"Schedule {schedule[0]}’s" if schedule else "the schedule’s"
            return f"{whose} price for {spoken(charge)}"
        if given := arguments_given(call):
            values = (f"{spoken(name)} as {self._operand(value)}" for name, value in given)
            return f"{self.name(function)}, with {all_of(values)}"
        if function == "sqrt":
            is_plain = isinstance(call.arguments[0], ast.Name | ast.Literal | ast.Brackets)
            inner = self.formula(call.arguments[0])
            return f"the square root of {inner if is_plain else f'({inner})'}"
        if function == "advance":
            dials = f", allowing for {words[2]}" if len(words) > 2 else ""
            return f"the meter’s advance from {words[0]} to {words[1]}{dials}"
        openings = _FUNCTIONS | (_OF_MANY if len(words) > 2 else {})
        return f"{openings.get(function, f'the {spoken(function)} of')} {all_of(words)}"

    def _aggregate(self, node: ast.Aggregate) -> str:
        function = _AGGREGATES.get(node.function.text, f"the {node.function.text} of")
        within = f" in {all_of((each.text for each in node.within), 'or')}" if node.within else ""
        this_one = ", this bill included" if node.includes_this_bill else ""
        value = self._operand(node.value)
        return f"{function} {value} over {self._reach(node)}{within}{this_one}"

    def _reach(self, node: ast.Aggregate) -> str:
        if node.year == "previous":
            return "the previous calendar year"
        if node.count is None:
            earlier = "" if node.includes_this_bill else "the previous bills of "
            return f"{earlier}this calendar year"
        count = self._literal(node.count)
        noun = "month" if node.counts_months else "bill"
        reach = "last" if node.includes_this_bill else "previous"
        return f"the {reach} {count} {noun if count == '1' else f'{noun}s'}"

    def _over_each(self, node: ast.OverEach) -> str:
        function = _AGGREGATES.get(node.function.text, f"the {node.function.text} of")
        each = spoken(node.each.text) if isinstance(node.each, ast.Word) else node.each.span.text
        value, during = self._operand(node.value), _during(node.period)
        if node.highest:
            count = node.highest.span.text
            return f"{function} {value} over the {count} {each} with the highest values{during}"
        if node.function.text == "count":
            counted = f"{each}s" if isinstance(node.each, ast.Word) else f"intervals of {each}"
            return f"the number of {counted}{during} in which {value}"
        return f"{function} {value}, taken for each {each}{during}"


def _during(*periods: ast.Word | None) -> str:
    names = [spoken(each.text) for each in periods if each]
    return f" during {all_of(names)}" if names else ""


def _is_list(node: ast.Formula) -> bool:
    return isinstance(node, ast.Sum) and all(isinstance(each, ast.Name) for each in node.terms)


def _worded(node: ast.Node) -> Iterator[ast.Formula | ast.Rounding]:
    for child in ast.children(node):
        if isinstance(child, ast.Formula | ast.Rounding):
            yield child
        elif not isinstance(child, ast.Statement):
            yield from _worded(child)
