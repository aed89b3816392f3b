"""Changes from one revision to the next that are probably slips."""

from tariffdsl_compiler.check.lints.figures import CHECK_SIGN, JUMP, doubt, other_sign, ratio
from tariffdsl_compiler.check.lints.prices import Price, Prices
from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.diagnostics import Fix, Reporter
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Charge, Revision, Step
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS
from tariffdsl_compiler.units import BUILT_IN, UnitTable

_TIMES = {BUILT_IN[unit].dimension for unit in ("day", "month")}


def changed_prices(reporter: Reporter, units: UnitTable, old: Prices, new: Prices) -> None:
    before = {(each.subject, each.row, each.column): each for _, found in old for each in found}
    for statement, found in new:
        for now in found:
            was = before.get((now.subject, now.row, now.column))
            if not (was and was.value and now.value):
                continue
            other = was.literal.span, "in the revision before"
            if ratio(was, now) >= JUMP:
                _jump(reporter, was, now)
            elif (was.value < 0) != (now.value < 0):
                message = (
                    "this credit has become a charge"
                    if was.value < 0
                    else "this charge has become a credit"
                )
                doubt(reporter, "sign-differs", message, now, CHECK_SIGN, other, other_sign(now))
            elif statement.kind in CHARGE_KINDS:
                _time_unit(reporter, units, was, now)


def _jump(reporter: Reporter, was: Price, now: Price) -> None:
    way = "rose" if abs(now.value) > abs(was.value) else "fell"
    reporter.report(
        "price-jump",
        f"this price {way} about {round(ratio(was, now)):,}-fold between revisions",
        now.literal.span,
        "in this revision",
        "check both decimal points against the filed sheets, or acknowledge this",
        other=(was.literal.span, "in the one before"),
        subject=now.subject,
    )


def _time_unit(reporter: Reporter, units: UnitTable, was: Price, now: Price) -> None:
    old, new = _period(units, was), _period(units, now)
    if old and new and units.get(old.text) != units.get(new.text):
        reporter.report(
            "time-unit-changed",
            f"this was per {old.text}, and is now per {new.text}",
            new.span,
            help="check both against the filed sheets, or acknowledge this",
            other=(old.span, "in the revision before"),
            subject=now.subject,
            fix=Fix(f"Write per {old.text}", new.span, old.text),
        )


def _period(units: UnitTable, price: Price) -> ast.Word | None:
    for divisor in price.per:
        if (unit := units.get(divisor.unit.text)) and unit.dimension in _TIMES:
            return divisor.unit
    return None


def changed_bases(checking: Checking, old: Revision, new: Revision) -> None:
    """A line that is still billed, but that a tax or a fee no longer covers."""
    before = {each.name or each.label: each for each in old.charges}
    kept = [
        (before[key], each) for each in new.charges if (key := each.name or each.label) in before
    ]
    taxes = [(was, now) for was, now in kept if now.step in (Step.FEE, Step.TAX)]
    for was, now in kept:
        lost = [
            f'the base of "{tax.label}"'
            for old_tax, tax in taxes
            if _covers(old_tax, was) and not _covers(tax, now)
        ]
        # A tax on another sheet may be based on the group.
        lost += [
            f'the group "{group}"'
            for group in sorted((was.groups - now.groups) & checking.totalled.keys())
        ]
        if lost:
            checking.reporter.report(
                "tax-base-changed",
                f'"{now.label}" has dropped out of {lost[0]}',
                now.span,
                help="put it back, or acknowledge this if the filed sheet leaves it out",
                other=(was.span, "it was in it in the revision before"),
                subject=now.name or now.label,
            )


def _covers(tax: Charge, line: Charge) -> bool:
    names = {each.name for each in tax.uses if isinstance(each, nodes.Lines | nodes.Context)}
    return (
        line.name in names
        or bool(line.groups & names)
        or ("subtotal" in names and line.step < tax.step)
    )
