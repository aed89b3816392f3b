"""Specialises formulas for one date and one set of given inputs, leaving only the core."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Set
from fractions import Fraction
from typing import cast

from attrs import define, evolve, field

from tariffdsl_compiler import units
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Revision, Step
from tariffdsl_compiler.ir.core import Core
from tariffdsl_compiler.ir.nodes import FALSE, TRUE, Expr, Input, NoticeRule, Refusal
from tariffdsl_compiler.ir.program import Faults, Linked, Note, Operand, Program
from tariffdsl_compiler.ir.types import YES_NO, Type
from tariffdsl_compiler.source import Span


@define(eq=False)
class Place:
    """Where on a bill, and on which day's rates, a formula is linked."""

    day: int
    schedule: str = ""
    # Resolves `Lines`, and the `Context` of a bill.
    resolve: Callable[[Place, nodes.Lines | nodes.Context], Linked] | None = None
    # The season that this part of a charge is for.
    season: tuple[nodes.Seasons, str] | None = None
    # The shares of the period that have passed when this part begins and ends.
    shares: tuple[Expr, Expr] | None = None
    # The step whose `subtotal` it reads.
    step: Step = Step.ROUNDING
    # In a minimum, a named charge is its own revision's, and is shared by days.
    is_minimum: bool = False
    # Inside "... per month", a line that is already prorated stands for one month of itself.
    is_monthly: bool = False
    # The day whose season holds, where the period is not split by season.
    season_day: Expr = nodes.LAST_DAY_OF_SERVICE
    linked: dict[Expr, Linked] = field(factory=dict, init=False)
    _monthly: Place | None = field(default=None, init=False)

    def for_operand(self, expr: nodes.Op) -> Place:
        """Where the first operand of `expr` is linked."""
        if self.is_monthly or not _makes_lines_monthly(expr):
            return self
        self._monthly = self._monthly or evolve(self, is_monthly=True)
        return self._monthly


def is_of_lines(expr: Expr) -> bool:
    """Whether it is a named charge or the subtotal."""
    is_subtotal = isinstance(expr, nodes.Context) and expr.name == "subtotal"
    return is_subtotal or isinstance(expr, nodes.Lines)


def _makes_lines_monthly(expr: nodes.Op) -> bool:
    if expr.op not in ("mul", "div") or expr.args[1].constant is None:
        return False
    amount = expr.args[0]
    return (
        any(map(is_of_lines, amount.uses))
        and units.multiply(expr.type.unit, units.MONTHS)[0].dimension == amount.type.unit.dimension
    )


class Linker:
    """`from_parts` gives a formula for an input that isn't given, if its parts are."""

    def __init__(
        self, given: Set[str], from_parts: Callable[[Input], Expr | None] | None = None
    ) -> None:
        self._from_parts = from_parts
        self.core = Core()
        self.given = given
        self.refusals: dict[Refusal, Expr] = {}
        self.names: dict[Expr, tuple[str, str]] = {}
        self.parameters: dict[Input, None] = {}
        self._tested: set[str] = set()
        self._notes: dict[tuple[str, str], Expr] = {}

    def program(self, name: str, outputs: Mapping[str, Linked]) -> Program:
        notes = tuple(
            Note(*words, test) for words, test in self._notes.items() if test is not FALSE
        )
        parameters = tuple(self.parameters)
        consulted = frozenset(self._tested | {each.key for each in parameters})
        return Program(
            name,
            parameters,
            outputs,
            self.refusals,
            notes,
            self.core.symbols,
            consulted,
            names=self.names,
        )

    def needed(self, value: Linked) -> Linked:
        """Without this value there is no result."""
        self.refusals = dict(self.merge(self.refusals, value.faults))
        return value

    def note(self, code: str, message: str, test: Expr = TRUE) -> None:
        self._notes[code, message] = self.core.op(
            "or", self._notes.get((code, message), FALSE), test
        )

    def notices(self, rules: Iterable[NoticeRule], place: Place) -> None:
        for rule in rules:
            self.note(rule.code, rule.message, self.needed(self.link(rule.condition, place)).node)

    def obey(self, revision: Revision, place: Place) -> None:
        """Apply a revision's requirements and notices."""
        for each in revision.requirements:
            self.needed(
                self.link(nodes.required(each.test, nodes.ZERO, each.message, each.span), place)
            )
        self.notices(revision.notices, place)
        if revision.update_due is not None and place.day >= revision.update_due:
            self.note("update-due", revision.update_message)

    def merge(self, *all_faults: Faults) -> Faults:
        found = [faults for faults in all_faults if faults]
        if len(found) < 2:
            return found[0] if found else {}
        merged: dict[Refusal, Expr] = {}
        for faults in found:
            for refusal, test in faults.items():
                merged[refusal] = (
                    self.core.op("or", merged[refusal], test) if refusal in merged else test
                )
        return merged

    def guard(self, test: Expr, value: Linked) -> Linked:
        """`value`, whose faults matter only where `test` holds."""
        guarded = {
            refusal: self.core.op("and", test, each) for refusal, each in value.faults.items()
        }
        return evolve(
            value, faults={key: each for key, each in guarded.items() if each is not FALSE}
        )

    def combine(self, node: Expr, type: Type, *parts: Linked) -> Linked:
        operands = {name: each for part in parts for name, each in part.operands.items()}
        return Linked(node, type, self.merge(*(part.faults for part in parts)), operands)

    def name(
        self, name: str, value: Linked, span: Span | None = None, readings: tuple[str, ...] = ()
    ) -> Linked:
        self.names.setdefault(value.node, (name, ""))
        operand = Operand(name, value.node, value.type, value.faults, span, readings)
        return evolve(value, operands={**value.operands, name: operand})

    def link(self, expr: Expr, place: Place) -> Linked:
        if expr not in place.linked:
            place.linked[expr] = self._link(expr, place)
        return place.linked[expr]

    def _link(self, expr: Expr, place: Place) -> Linked:
        core, type = self.core, expr.type
        match expr:
            case nodes.Const() if expr.constant is not None:
                return Linked(core.const(expr.constant), type)
            case nodes.Op():
                return self._op(expr, place)
            case nodes.Named():
                return self.name(expr.name, self.link(expr.value, place), expr.span, expr.readings)
            case Input():
                return self._input(expr, place)
            case nodes.Case():
                return self._case(expr, place)
            case nodes.Refuse():
                return self._refuse(expr.refusal, type)
            case nodes.Dated():
                return self.link(expr.on(place.day), place)
            case nodes.Noted():
                self.notices(expr.notices, place)
                return self.link(expr.value, place)
            case nodes.Season():
                return self.name(expr.seasons.name, Linked(self._season(expr.seasons, place), type))
            case nodes.Context(name="schedule"):
                return Linked(core.const(place.schedule), type)
            case nodes.Context(name="date"):
                return evolve(self.link(nodes.LAST_DAY_OF_SERVICE, place), type=type)
        assert isinstance(expr, nodes.Lines | nodes.Context) and place.resolve
        return place.resolve(place, expr)

    def _refuse(self, refusal: Refusal, type: Type) -> Linked:
        return Linked(self.core.placeholder(type), type, {refusal: TRUE})

    def _input(self, wanted: Input, place: Place) -> Linked:
        if wanted in (nodes.START, nodes.END):
            return Linked(wanted, wanted.type)
        if wanted.key in self.given:
            self.parameters[wanted] = None
            for choice in wanted.type.choices:
                self.core.symbol(match_key(choice))
            value = Linked(wanted, wanted.type)
        elif wanted.role in ("lookback", "carried") and nodes.HISTORY not in self.given:
            # Not `absent`: `otherwise` is for a history that is empty, not one that is unknown.
            value = self._refuse(Refusal("", wanted.span, input=wanted), wanted.type)
        else:
            value = self._default(wanted, place)
        if wanted.statistic:
            self._tested.update(each.key for each in wanted.below if isinstance(each, Input))
            return self.name(wanted.label, value, wanted.span)
        return value if wanted.role == "lookback" else self.name(wanted.name, value, wanted.span)

    def _default(self, wanted: Input, place: Place) -> Linked:
        is_fixed = wanted.default and wanted.default.constant is not None
        if is_fixed and self._from_parts and (parts := self._from_parts(wanted)):
            return self.link(parts, place)  # they are given, and a fixed default is only assumed
        if wanted.default:
            value = self.link(wanted.default, place)
            lacks = any(refusal.absent and test is TRUE for refusal, test in value.faults.items())
            sources = (each for each in wanted.default.uses if isinstance(each, Input))
            if not lacks or any(each.is_settable and each.key in self.given for each in sources):
                return evolve(value, type=wanted.type)
        if self._from_parts and (parts := self._from_parts(wanted)):
            return self.link(parts, place)
        return self._refuse(Refusal("", wanted.span, absent=True, input=wanted), wanted.type)

    def _op(self, expr: nodes.Op, place: Place) -> Linked:
        core, type = self.core, expr.type
        if expr.op == "for_schedule":
            return self.link(expr.args[0], Place(place.day, str(expr.detail)))
        if expr.op == "known":
            return Linked(self._known(expr, place), YES_NO)
        first = self.link(expr.args[0], place.for_operand(expr))
        if expr.op in ("if", "and", "or"):
            arms = {"and": (expr.args[-1], FALSE), "or": (TRUE, expr.args[-1])}.get(
                expr.op, expr.args[1:]
            )
            return self._choose(first, arms, expr, place)
        args = [first]
        for arg in expr.args[1:]:
            args.append(self.link(arg, place))
        if expr.op == "after":
            node = args[1].node
        elif expr.op == "split":
            node = self._split(first.node, cast(tuple[Fraction, str], expr.detail), place)
        else:
            node = core.op(expr.op, *(arg.node for arg in args), detail=expr.detail)
        return self.combine(node, type, *args)

    def _known(self, expr: nodes.Op, place: Place) -> Expr:
        value = expr.args[0]
        if expr.detail == "given" and isinstance(value, Input):
            self._tested.add(value.key)
            return self.core.const(value.key in self.given)
        # Nothing may stand in for a figure that the book lacks.
        faults = self.link(value, place).faults
        faults = {
            each: test for each, test in faults.items() if not (each.input and each.input.reason)
        }
        return self.core.op(
            "not", self.core.any(test for each, test in faults.items() if each.absent)
        )

    def _choose(self, test: Linked, arms: tuple[Expr, ...], expr: nodes.Op, place: Place) -> Linked:
        core = self.core
        if TRUE in test.faults.values():  # neither arm is known to be needed
            return self.combine(core.placeholder(expr.type), expr.type, test)
        if test.node.constant is not None:
            arm = self.link(arms[0 if test.node.constant else 1], place)
            return self.combine(arm.node, expr.type, test, arm)
        then = self.guard(test.node, self.link(arms[0], place))
        otherwise = self.guard(core.op("not", test.node), self.link(arms[1], place))
        if expr.op != "if":
            node = core.op(expr.op, test.node, (then if expr.op == "and" else otherwise).node)
        elif isinstance(arms[1], nodes.Refuse):
            node = then.node  # where the test fails it is refused, so any value will do
        else:
            node = core.op("if", test.node, then.node, otherwise.node)
        return self.combine(node, expr.type, test, then, otherwise)

    def _case(self, expr: nodes.Case, place: Place) -> Linked:
        core, key = self.core, self.link(expr.key, place)
        if TRUE in key.faults.values():
            return self.combine(core.placeholder(expr.type), expr.type, key)
        if key.node.constant is not None:
            row = expr.rows.get(key.node.constant)
            value = self.link(expr.default if row is None else expr.values[row], place)
            return self.combine(value.node, expr.type, key, value)
        arms = [self.link(value, place) for value in (*expr.values, expr.default)]
        choices = key.type.choices if expr.key.type.kind == "choice" else ()
        if choices and all(match_key(choice) in expr.rows for choice in choices):
            arms[-1] = arms[0]  # the default can't be reached
        faults = {}
        for refusal in {refusal: None for arm in arms for refusal in arm.faults}:
            *tests, otherwise = (arm.faults.get(refusal, FALSE) for arm in arms)
            faults[refusal] = core.case(key.node, expr.rows, tests, otherwise)
        node = core.case(key.node, expr.rows, [arm.node for arm in arms[:-1]], arms[-1].node)
        return evolve(
            self.combine(node, expr.type, key, *arms), faults=self.merge(key.faults, faults)
        )

    def _season(self, seasons: nodes.Seasons, place: Place) -> Expr:
        core = self.core
        if place.season and place.season[0] is seasons:
            return core.const(match_key(place.season[1]))
        day = self.link(place.season_day, place).node
        *others, last = seasons.ranges
        found = core.const(match_key(last))
        for name in others:
            holds = core.op("in_season", day, detail=seasons.ranges[name])
            found = core.op("if", holds, core.const(match_key(name)), found)
        return found

    def _split(self, whole: Expr, rounding: tuple[Fraction, str], place: Place) -> Expr:
        """Running totals are rounded, so the last part takes the remainder."""
        core = self.core
        if place.shares is None:
            return whole

        def so_far(share: Expr) -> Expr:
            part = core.rounded(core.op("mul", whole, share), *rounding)
            beyond = core.op("lt", core.op("abs", whole), core.op("abs", part))
            return core.op("if", core.op("or", beyond, core.op("le", core.one, share)), whole, part)

        before, after = place.shares
        return core.minus(so_far(after), core.zero if before is core.zero else so_far(before))


def link_outputs(
    revision: Revision, outputs: Mapping[str, Expr], day: int, given: Set[str]
) -> Program:
    """A program for some of the formulas of a sheet that is not billed, such as a calculation."""
    linker, place = Linker(given), Place(day)
    linker.obey(revision, place)
    linked = {name: linker.link(expr, place) for name, expr in outputs.items()}
    return linker.program(f"{revision.kind} {revision.key}".strip(), linked)
