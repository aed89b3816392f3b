"""Emits Python that evaluates a program for one bill, in integers.

The function is `evaluate(start, end, given)`: two date ordinals and the users' values by key. It
calls one `read_*` function for each input, which the host supplies, to get exact integers. A
tariff's words enter the code only as generated identifiers, `repr` literals and ASCII comments.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import partial, reduce
from math import ceil, floor

from attrs import frozen

from tariffdsl_compiler import limits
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
# Python compares integers up to this size most quickly.
_SMALL_INT = 2**30 - 1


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
    refusals = _refusals(program, integers)
    writer = _Writer(program, integers, [total, *refusals], function)
    return writer.finish([*writer.leave_if(refusals, "None"), f"return {writer.text(total)}"])


def emit_bill(program: Program, places: int, whole: Collection[Input] = ()) -> Emitted:
    """Returns None if the bill is refused, and otherwise all that is needed to itemise it.

    That is: the total, in units of the last of `places` decimal places; the days until it is due,
    or None; each line's amount, or None if it is not shown; and whether each note holds. An amount
    is in those units too. One that may be finer is `...`, and is to be had from the trace.

    It is quicker for the `whole` parameters; but unless each is an `int` within its range, it
    returns what the host's `otherwise(start, end, given)` does.
    """
    integers, scale = Integers(program, dict.fromkeys(whole, 1)), 10**places
    total = integers.scaled(program.outputs["total"].node, scale)
    refusals, tests = (
        _refusals(program, integers),
        [integers.test(e.condition) for e in program.notes],
    )
    lines = [
        (integers.test(line.shown), integers.fraction(line.amount, scale)) for line in program.lines
    ]
    roots = [total, *refusals, *tests]
    roots += (shown for shown, _ in lines)
    roots += (above for _, (above, below) in lines if below.value == 1)
    due = program.outputs.get("due")
    if due:
        days = integers.scaled(due.node)
        unknown = reduce(
            partial(integers.terms.op, "or"),
            map(integers.test, due.faults.values()),
            integers.terms.zero,
        )
        roots += days, unknown
    writer = _Writer(program, integers, roots, "evaluate", whole)

    def unless(text: str, shown: Term) -> str:
        return text if shown.value == 1 else f"{text} if {writer.text(shown, 2)} else None"

    amounts = [
        unless(writer.text(above, 2) if below.value == 1 else "...", shown)
        for shown, (above, below) in lines
    ]
    results = [
        writer.text(total),
        f"None if {writer.text(unknown, 2)} else {writer.text(days, 2)}" if due else "None",
        _tuple(amounts),
        _tuple(map(writer.text, tests)),
    ]
    return writer.finish([*writer.leave_if(refusals, "None"), f"return {_tuple(results)}"])


def emit_amounts(
    program: Program, amounts: Sequence[nodes.Expr], places: int, result: str, whole: bool
) -> Emitted:
    """Returns `result`, with each {} filled by one of `amounts` in units of the last of `places`.

    It takes the program's parameters as keywords. If the bill is refused, it returns what the
    host's `otherwise(given)` does. So it does for any other keywords; and with `whole`, which is
    quicker, for a quantity that is not an `int` within its range.
    """
    quantities = [each for each in program.parameters if whole and is_quantity(each)]
    integers = Integers(program, dict.fromkeys(quantities, 1))
    roots = [integers.scaled(each, 10**places, "nearest") for each in amounts]
    refusals = _refusals(program, integers)
    writer = _Writer(
        program, integers, [*roots, *refusals], "evaluate", quantities, by_keyword=True
    )
    ending = f"return {result.format(*map(writer.text, roots))}"
    return writer.finish([*writer.leave_if(refusals, writer.otherwise), ending])


def whole_range(wanted: Input) -> tuple[int, int]:
    """Whole bounds inside an input's range, within which a value needs no further look."""
    widest = 1 if wanted.type.percent else 10**limits.NUMBER_DIGITS - 1
    low = -widest if wanted.minimum is None else max(-widest, ceil(wanted.minimum))
    return low, widest if wanted.maximum is None else min(widest, floor(wanted.maximum))


def is_quantity(wanted: Input) -> bool:
    return wanted.type.kind == "number" and bool(wanted.type.unit or wanted.whole)


def _refusals(program: Program, integers: Integers) -> list[Term]:
    tests = dict.fromkeys(map(integers.test, program.refusals.values()))
    return [test for test in tests if test.value != 0]


def _tuple(texts: Iterable[str]) -> str:
    return f"({''.join(f'{each}, ' for each in texts)})"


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
    """The function takes the `whole` parameters only as an `int`."""

    def __init__(
        self,
        program: Program,
        integers: Integers,
        roots: list[Term],
        function: str,
        whole: Collection[Input] = (),
        by_keyword: bool = False,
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
        self._signature = "**given" if by_keyword else "start, end, given"
        self.otherwise = f"otherwise({self._signature.lstrip('*')})"
        # The commonest call is a tenth quicker with a parameter of its own.
        self._names_usage = by_keyword and {e.key for e in whole} == {"usage"}
        self._names_usage &= len(whole) == len(program.parameters)
        if self._names_usage:
            self._signature = "*, usage=None, **given"
            self.otherwise = "otherwise(given if usage is None else {'usage': usage, **given})"
            self._body += ["if given:", f"    return {self.otherwise}"]
        elif by_keyword:
            count = len({each.key for each in program.parameters})
            others = (each.key for each in program.parameters if each not in whole)
            tests = [f"len(given) != {count}", *(f"given.get({key!r}) is None" for key in others)]
            self._body += [f"if {' or '.join(tests)}:", f"    return {self.otherwise}"]
        for wanted in program.parameters:
            if wanted in whole:
                self._read_whole(wanted)
            else:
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

    def leave_if(self, tests: Iterable[Term], result: str) -> list[str]:
        return [
            line for test in tests for line in (f"if {self.text(test)}:", f"    return {result}")
        ]

    def finish(self, ending: list[str]) -> Emitted:
        imports = f"from tariffdsl_compiler.calendar import {', '.join(self._calls)}"
        head = [*([imports] if self._calls else []), *self._tables]
        if self._has_root:
            head.insert(0, "from math import isqrt")
        body = [f"    {line}" for line in (*self._body, *ending)]
        lines = [
            *head,
            *(["", ""] if head else []),
            f"def {self._function}({self._signature}):",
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

    def _read_whole(self, wanted: Input) -> None:
        name = self._parameters[wanted, "numerator"] = self._identifiers.new("v", wanted.name)
        low, high = whole_range(wanted)
        self._body += [
            f"{name} = usage" if self._names_usage else f"{name} = given.get({wanted.key!r})",
            f"if type({name}) is not int or {name} < {low} or {name} > {min(high, _SMALL_INT)}:",
            f"    return {self.otherwise}",
        ]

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
