"""Faults that show only when a schedule and its riders are put on one bill."""

from collections import defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from tariffdsl_compiler import limits
from tariffdsl_compiler.check.moments import check_none_reach_a_bill
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.bills import bill_uses
from tariffdsl_compiler.ir.book import SHORTFALL, Book, Charge, Revision, Sheet, Step
from tariffdsl_compiler.source import Span


def check_bills(reporter: Reporter, book: Book, has_errors: bool) -> None:
    check_none_reach_a_bill(reporter, book)
    for key, schedule in book.sheets.get("schedule", {}).items():
        revisions = book.on_bills_of(key)
        check_inputs_agree(reporter, bill_uses(book, key))
        _check_order(reporter, revisions)
        _check_balances(reporter, revisions)
        if not has_errors:  # or a charge that failed to check would seem to be absent
            _check_line_names(reporter, schedule, [*revisions, book.common])


def check_inputs_agree(reporter: Reporter, uses: Iterable[nodes.Expr]) -> None:
    """One value is given for each name, so all who declare it must read it alike."""
    inputs = [
        each for each in uses if isinstance(each, nodes.Input) and each.is_settable and each.span
    ]
    first: dict[str, nodes.Input] = {}
    for each in sorted(
        inputs, key=lambda found: (found.span.file.name, found.span.start) if found.span else ()
    ):
        earlier = first.setdefault(each.name, each)
        same_type = (each.type.kind, each.type.unit) == (earlier.type.kind, earlier.type.unit)
        if each.span and earlier.span and not (same_type and each.role == earlier.role):
            reporter.report(
                "unit-mismatch",
                f'two sheets that are used together disagree on what "{each.name}" is',
                each.span,
                f"here it is {each.type}",
                "declare it once, in the book; or rename one of them",
                other=(earlier.span, f"here it is {earlier.type}"),
            )


def _check_balances(reporter: Reporter, revisions: list[Revision]) -> None:
    """A balance passes to the next bill by its name, so one sheet must own it."""
    first: dict[str, tuple[Revision, Span]] = {}
    for revision in revisions:
        for figure in (each for each in revision.figures if each.balance):
            owner, place = first.setdefault(figure.name, (revision, figure.span))
            if owner.sheet_id != revision.sheet_id:
                message = f'two sheets on one bill carry a balance called "{figure.name}"'
                other = place, "first carried here"
                reporter.report(
                    "duplicate-name", message, figure.span, help="rename one", other=other
                )


def _check_line_names(reporter: Reporter, schedule: Sheet, revisions: list[Revision]) -> None:
    """A line that is renamed or dropped must not leave its users totalling nothing."""
    homes: dict[str | None, set[Revision]] = defaultdict(set)
    for each in revisions:
        for charge in each.charges:
            for name in (charge.name, *charge.groups):
                homes[name].add(each)
    for user in revisions:
        for lines in user.uses:
            if isinstance(lines, nodes.Lines) and lines.sheet == SHORTFALL:
                continue
            if not isinstance(lines, nodes.Lines) or user in (found := homes[lines.name]):
                continue
            # Another rider may well be in force for only some of the time.
            if any(each.kind == "rider" and each.sheet_id != user.sheet_id for each in found):
                continue
            lacking = (
                each for each in schedule.revisions if each.overlaps(user) and each not in found
            )
            if revision := next(lacking, None):
                reporter.report(
                    "unknown-name",
                    f'no line on a bill of schedule {schedule.key} is called "{lines.name}"',
                    lines.span,
                    help=f'mark the lines that count with ", part of {lines.name}"',
                    other=(revision.syntax.span, "this revision has none"),
                )


def _check_order(reporter: Reporter, revisions: list[Revision]) -> None:
    """Lines that are based on other lines must be computable in some order."""
    by_name: dict[tuple[str | None, str], list[Charge]] = defaultdict(list)
    for revision in revisions:
        for charge in revision.charges:
            if charge.is_minimum:
                by_name[SHORTFALL, "shortfall"].append(charge)
            for name in filter(None, (charge.name, *charge.groups)):
                by_name[None, name].append(charge)
                by_name[revision.sheet_id, name].append(charge)
    # A step stands for its subtotal, which keeps the graph linear in the number of charges.
    needs: dict[Charge | Step, list[Charge | Step]] = {step: [] for step in Step}
    for step in list(Step)[1:]:
        needs[step].append(Step(step - 1))
    for revision in revisions:
        for charge in revision.charges:
            needs[Step(charge.step + 1)].append(charge)
            needs[charge] = [charge.step] if charge.is_minimum else []
            for used in charge.uses:
                if isinstance(used, nodes.Lines):
                    needs[charge] += by_name[used.sheet, used.name]
                elif isinstance(used, nodes.Context) and used.name == "subtotal":
                    needs[charge].append(charge.step)
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = [each for each in error.args[1][1:] if isinstance(each, Charge)]
        _report_cycle(
            reporter, sorted(circle, key=lambda each: (each.span.file.name, each.span.start))
        )
        return
    depths: dict[Charge | Step, int] = {}
    for each in order:
        own = 2 + max(line.amount.depth for line in each.lines) if isinstance(each, Charge) else 0
        depths[each] = own + max((depths[needed] for needed in needs[each]), default=0)
        if isinstance(each, Charge) and depths[each] > 2 * limits.EXPANDED_DEPTH:
            message = "this charge is based on too long a chain of other charges"
            reporter.report("limit-exceeded", message, each.span, help="use fewer steps")
            return


def _report_cycle(reporter: Reporter, circle: list[Charge]) -> None:
    first, *others = circle
    through = "".join(f', through "{each.label}"' for each in others[:3])
    reporter.report(
        "cycle",
        f'"{first.label}" is based on itself{through}',
        first.span,
        "this line",
        "base one of them on lines that come before it",
        other=(others[0].span, "and this one need each other") if others else None,
    )
