"""Emits Python that evaluates a program for one bill, in integers.

The function is `evaluate(start, end, given)`: two date ordinals and the users' values by key. It
calls one `read_*` function for each input, which the host supplies, to get exact integers. A
tariff's words enter the code only as generated identifiers, `repr` literals and ASCII comments.
"""

import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from attrs import frozen

from tariffdsl_compiler.emit.integers import Integers
from tariffdsl_compiler.emit.terms import Term, topological_order
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.program import Program

# The calendar's functions. Some take the operation's `detail` as a last argument.
WITH_DETAIL = ("business_day", "in_season", "period_days", "season_days")
CALENDAR = (*WITH_DETAIL, "add_months", "month_of", "year_of")
# Each operator's text, and how tightly it binds in Python.
_INFIX = {
    "or": ("or", 2), "and": ("and", 3), "lt": ("<", 5), "le": ("<=", 5), "eq": ("==", 5),
    "add": ("+", 6), "sub": ("-", 6), "mul": ("*", 7), "floordiv": ("//", 7), "mod": ("%", 7),
}  # fmt: skip
_ATOM, _LONGEST_INLINE = 9, 60


@frozen
class Emitted:
    source: str
    # The names that the host must define: each takes a user's value, and returns a whole number
    # or, where `needs_denominator`, a numerator and a denominator.
    readers: dict[str, Input]


def needs_denominator(wanted: Input) -> bool:
    return wanted.type.kind == "number" and not wanted.whole


def emit_total(program: Program, minor_unit: Fraction, function: str = "evaluate") -> Emitted:
    """Returns the total as a count of `minor_unit`, or None if the bill is refused."""
    integers = Integers(program)
    total = integers.scaled(program.outputs["total"].node, 1 / minor_unit)
    refusals = [integers.test(test) for test in program.refusals.values()]
    refusals = [test for test in dict.fromkeys(refusals) if test.value != 0]
    writer = _Writer(program, integers, [total, *refusals], function)
    ending = [line for test in refusals for line in (f"if {writer.text(test)}:", "    return None")]
    return writer.finish([*ending, f"return {writer.text(total)}"])


def emit_trace(
    program: Program, observed: Sequence[nodes.Expr], function: str = "evaluate"
) -> Emitted:
    """Returns a numerator and a denominator for each of `observed`."""
    integers = Integers(program)
    pairs = [integers.fraction(node) for node in observed]
    writer = _Writer(program, integers, [term for pair in pairs for term in pair], function)
    rows = [f"    ({writer.text(above)}, {writer.text(below)})," for above, below in pairs]
    return writer.finish(["return (", *rows, ")"])


class Identifiers:
    """Makes identifiers from a tariff's words. The prefix keeps them apart from Python's."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._taken: set[str] = set()

    def new(self, prefix: str, words: str = "") -> str:
        stem = name = f"{prefix}_{'_'.join(re.findall('[a-z0-9]+', words.lower()))[:40]}".rstrip(
            "_"
        )
        while name in self._taken or (not words and name == stem):
            self._counts[stem] += 1
            name = f"{stem}_{self._counts[stem] + bool(words)}"
        self._taken.add(name)
        return name


class _Writer:
    def __init__(
        self, program: Program, integers: Integers, roots: list[Term], function: str
    ) -> None:
        self._function, self._identifiers = function, Identifiers()
        self._tables: list[str] = []
        self._body: list[str] = []
        self._readers: dict[str, Input] = {}
        self._texts: dict[Term, tuple[str, int]] = {}
        terms = topological_order(roots)
        self._calls = sorted({term.op for term in terms} & set(CALENDAR))
        self._has_root = any(term.op == "isqrt" for term in terms)
        self._parameters = {(nodes.START, "numerator"): "start", (nodes.END, "numerator"): "end"}
        for wanted in program.parameters:
            self._read(wanted)
        titles: dict[Term, tuple[str, str]] = {}
        for node, title in program.names.items():
            if node in integers.ratios and (title[1] or integers.ratios[node].number not in titles):
                titles[integers.ratios[node].number] = title
        uses = Counter(roots)
        for term in terms:
            uses.update(term.args * (2 if term.op in ("min", "max") else 1))
        for term in terms:
            text, binding = self._spell(term)
            name, comment = titles.get(term, ("", ""))
            if term.args and (uses[term] > 1 or name or len(text) > _LONGEST_INLINE):
                variable = self._identifiers.new("v" if name else "t", name)
                if comment:
                    self._body.append(f"# {ascii(comment)[1:-1]}")
                self._body.append(f"{variable} = {text}")
                text, binding = variable, _ATOM
            self._texts[term] = text, binding

    def text(self, term: Term, binding: int = 0) -> str:
        text, own = self._texts[term]
        return text if own >= binding else f"({text})"

    def finish(self, ending: list[str]) -> Emitted:
        imports = f"from tariffdsl_compiler.calendar import {', '.join(self._calls)}"
        head = [*([imports] if self._calls else []), *self._tables]
        if self._has_root:
            head.insert(0, "from math import isqrt")
        body = [f"    {line}" for line in (*self._body, *ending)]
        lines = [
            *head,
            *(["", ""] if head else []),
            f"def {self._function}(start, end, given):",
            *body,
        ]
        return Emitted("\n".join(lines) + "\n", self._readers)

    def _read(self, wanted: Input) -> None:
        reader, name = (
            self._identifiers.new("read", wanted.name),
            self._identifiers.new("v", wanted.name),
        )
        self._readers[reader] = wanted
        targets = self._parameters[wanted, "numerator"] = name
        if needs_denominator(wanted):
            below = self._parameters[wanted, "denominator"] = self._identifiers.new(
                "d", wanted.name
            )
            targets = f"{name}, {below}"
        self._body.append(f"{targets} = {reader}(given[{wanted.key!r}])")

    def _table(self, value: object) -> str:
        name = self._identifiers.new(f"{self._function}_table")
        self._tables.append(f"{name} = {value!r}")
        return name

    def _spell(self, term: Term) -> tuple[str, int]:
        op, args, detail, text = term.op, term.args, term.detail, self.text
        if term.value is not None:
            return f"{term.value:_}" if abs(term.value) > 99_999 else str(term.value), _ATOM - (
                term.value < 0
            )
        if op == "parameter":
            assert isinstance(detail, tuple)
            return self._parameters[detail[0], detail[1]], _ATOM
        if op in _INFIX:
            sign, binding = _INFIX[op]
            return (
                f"{text(args[0], binding + (binding == 5))} {sign} {text(args[1], binding + 1)}",
                binding,
            )
        if op in ("min", "max"):  # far quicker than calling min() or max()
            left, right = text(args[0], 6), text(args[1], 6)
            return f"{left} if {left} {'<' if op == 'min' else '>'} {right} else {right}", 1
        if op == "select":
            return f"{text(args[1], 2)} if {text(args[0], 2)} else {text(args[2], 2)}", 1
        if op in ("not", "neg"):
            return (
                (f"not {text(args[0], 4)}", 4) if op == "not" else (f"-{text(args[0], _ATOM)}", 8)
            )
        if op == "find":
            assert isinstance(detail, tuple)
            return f"{self._table(dict(detail[0]))}.get({text(args[0])}, {detail[1]})", _ATOM
        if op == "pick":
            values = tuple(arg.value for arg in args[1:])
            listed = (
                f"({', '.join(map(text, args[1:]))},)" if None in values else self._table(values)
            )
            return f"{listed}[{text(args[0])}]", _ATOM
        extra = [repr(detail)] if op in WITH_DETAIL else []
        return f"{op}({', '.join([*map(text, args), *extra])})", _ATOM
