"""Which riders and omitted sheets touch which schedules, and whether the sheets agree on it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from attrs import evolve

from tariffdsl_compiler.check import tables
from tariffdsl_compiler.check.revisions import clauses, definitions
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Attachment, Offer, Omission, Revision, Sheet
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.kinds import CHARGE_KINDS, Kind
from tariffdsl_compiler.wording import listing, plural

WordsByKey = dict[str, ast.Word]


def _keys(revision: Revision, kind: Kind) -> WordsByKey:
    return {
        match_key(key.text): key for each in clauses(revision.syntax, kind) for key in each.keys
    }


def _schedule_tables(revision: Revision) -> list[tuple[ast.Definition, WordsByKey, bool]]:
    """The tables by schedule: the schedules that each lists, and whether it must list all."""
    found = []
    for statement in definitions(revision.syntax, "table", *CHARGE_KINDS):
        position = tables.key_position(statement, "schedule")
        if position is not None:
            entries, faults = tables.entries_of(statement)
            keys = {match_key(key.text): key for key in tables.listed_keys(statement, position)}
            exempt = (
                faults
                or any(selectors[position].kind == "otherwise" for selectors, _ in entries)
                or any(isinstance(row, ast.Broken) for row in statement.body)
                or any(option.kind == "when" for option in statement.options)
            )
            found.append((statement, keys, not exempt))
    return found


class Relations:
    def __init__(
        self,
        reporter: Reporter,
        schedules: Mapping[str, Sheet],
        riders: Mapping[str, Sheet],
        omitted: Mapping[str, Omission],
        unreadable: set[str],
        schedule_keys: Sequence[str] = (),
    ) -> None:
        """`schedule_keys` has those of all the book's schedules, even if this is an excerpt."""
        self._schedule_keys = {match_key(each): each for each in schedule_keys}
        self._reporter, self._omitted, self._unreadable = reporter, omitted, unreadable
        self._schedules, self._riders = schedules, riders
        self._listed = {
            each: _keys(each, "subject to")
            for sheet in schedules.values()
            for each in sheet.revisions
        }
        # For each sheet that schedules are subject to: their keys and revisions.
        self._listing: dict[str, list[tuple[str, Revision]]] = defaultdict(list)
        for key, sheet in schedules.items():
            for revision in sheet.revisions:
                for listed, word in self._listed[revision].items():
                    self._listing[listed].append((key, revision))
                    self._check_reference(listed, word)
        self._attached: dict[str, list[Attachment]] = defaultdict(list)
        # By schedule: its riders, even with those of its revisions that have other dates.
        self.offers: dict[str, list[Offer]] = defaultdict(list)
        for key, rider in riders.items():
            if key in schedules:
                self._report_twice(rider.revisions[0].syntax.span, schedules[key], "a rider")
            for revision in rider.revisions:
                self._attach(key, revision)
        for key, omission in omitted.items():
            if present := schedules.get(key) or riders.get(key):
                self._report_twice(omission.span, present, "omitted")

    def attachments(self) -> dict[str, tuple[Attachment, ...]]:
        return {key: tuple(found) for key, found in self._attached.items()}

    def omission_notices(self) -> dict[Revision, tuple[nodes.NoticeRule, ...]]:
        """An omitted sheet touches the schedules that list it; if none does, it touches all."""
        lacking = {key: each for key, each in self._omitted.items() if not each.is_schedule}
        unlisted = [key for key in lacking if key not in self._listing]
        notices = {}
        for revision, listed in self._listed.items():
            reasons: dict[str, list[str]] = defaultdict(list)
            for key in (*(key for key in listed if key in lacking), *unlisted):
                reasons[lacking[key].reason].append(lacking[key].key)
            notices[revision] = tuple(
                nodes.NoticeRule(
                    "omitted-sheet",
                    f"This leaves out {plural('sheet', len(keys))} {listing(keys)}. {reason}",
                    nodes.TRUE,
                )
                for reason, keys in reasons.items()
            )
        return notices

    def _report_twice(self, span: Span, sheet: Sheet, role: str) -> None:
        message = f"{sheet.key} is both a {sheet.kind} and {role}"
        other = sheet.revisions[0].syntax.span, f"the {sheet.kind} is here"
        self._reporter.report(
            "duplicate-name", message, span, help="remove or renumber one", other=other
        )

    def _check_reference(self, key: str, word: ast.Word) -> None:
        if key not in self._riders and key not in self._omitted and key not in self._unreadable:
            known = [each.key for each in self._riders.values()]
            known += [each.key for each in self._omitted.values()]
            add = f'add the rider, or say in the book: omitted {word.text} because "..."'
            close = self._reporter.suggest(word.text, known, "")
            help = f"{close} If not, {add}" if close else add
            self._reporter.report(
                "unknown-sheet", f"there is no rider {word.text}", word.span, help=help
            )

    def _attach(self, key: str, rider: Revision) -> None:
        by_schedule = _schedule_tables(rider)
        stated = clauses(rider.syntax, "applies to")
        named = _keys(rider, "applies to")
        listing_it = [(k, each) for k, each in self._listing.get(key, ()) if each.overlaps(rider)]
        if stated and not named:
            applies = list(self._schedules)
        elif named or by_schedule:
            self._check_named(named)
            if not stated:
                named = {k: word for _, keys, _ in by_schedule for k, word in keys.items()}
                self._check_tables(rider, by_schedule, [k for k, _ in listing_it])
                self._offer_where_listed(key, rider, named)
                self._attach_where_listed(
                    rider, [each for each in listing_it if each[0] not in named]
                )
            else:
                self._check_excluded(key, rider, named, listing_it, stated[0])
            applies = [k for k in named if k in self._schedules]
            self._check_listed(key, rider, {k: named[k] for k in applies})
        else:
            self._offer_where_listed(key, rider, {})
            self._attach_where_listed(rider, listing_it)
            if not listing_it:
                self._report_unattached(rider)
            return
        self._check_tables(rider, by_schedule, applies)
        for each in applies:
            self._attached[each].append(Attachment(rider, rider.first, rider.last))
            self.offers[each].append(Offer(rider, self._schedules[each].revisions))

    def _offer_where_listed(self, key: str, rider: Revision, named: WordsByKey) -> None:
        under: dict[str, list[Revision]] = defaultdict(list)
        for schedule, revision in self._listing.get(key, ()):
            if schedule not in named:
                under[schedule].append(revision)
        for schedule, revisions in under.items():
            self.offers[schedule].append(Offer(rider, tuple(revisions)))

    def _attach_where_listed(self, rider: Revision, listing_it: list[tuple[str, Revision]]) -> None:
        for key, schedule in listing_it:
            found = self._attached[key]
            first, last = max(rider.first, schedule.first), min(rider.last, schedule.last)
            if found and found[-1].revision is rider and found[-1].last + 1 == first:
                found[-1] = evolve(found[-1], last=last)
            else:
                found.append(Attachment(rider, first, last))

    def _report_unattached(self, rider: Revision) -> None:
        is_whole = not any(isinstance(each, ast.Broken) for each in rider.syntax.body)
        if is_whole and rider.charges and not self._unreadable:
            self._reporter.report(
                "rider-mismatch",
                f"rider {rider.key} applies to no schedule",
                rider.syntax.span,
                help='add "applies to" here, or list it under a schedule\'s "subject to"',
                subject=rider.key,
            )

    def _check_named(self, named: WordsByKey) -> None:
        for key, word in named.items():
            if not (key in self._schedule_keys or key in self._omitted or key in self._unreadable):
                known = self._schedule_keys.values()
                help = self._reporter.suggest(
                    word.text, known, "add the schedule, or declare it omitted"
                )
                self._reporter.report(
                    "unknown-sheet", f"there is no schedule {word.text}", word.span, help=help
                )

    def _check_tables(
        self,
        rider: Revision,
        by_schedule: list[tuple[ast.Definition, WordsByKey, bool]],
        needed: list[str],
    ) -> None:
        for statement, keys, must_be_complete in by_schedule:
            for key in needed if must_be_complete else ():
                if key not in keys:
                    schedule = self._schedules[key]
                    self._reporter.report(
                        "table-row-missing",
                        f"rider {rider.key} has no price for schedule {schedule.key}",
                        statement.span,
                        help=(
                            f"add a row for {schedule.key}, or leave it out of the rider's"
                            ' "applies to"'
                        ),
                        other=(schedule.revisions[-1].syntax.span, "the rider applies to this"),
                    )

    def _check_excluded(
        self,
        key: str,
        rider: Revision,
        named: WordsByKey,
        listing_it: list[tuple[str, Revision]],
        stated: ast.Clause,
    ) -> None:
        for schedule_key, schedule in listing_it:
            if schedule_key not in named:
                self._reporter.report(
                    "rider-mismatch",
                    f"schedule {schedule.key} lists rider {rider.key}, but the rider doesn't apply"
                    " to it",
                    self._listed[schedule][key].span,
                    "listed here",
                    "the rider governs, so it is not billed; make the two agree, or acknowledge"
                    " this",
                    other=(stated.span, f"{schedule.key} is not here"),
                    subject=rider.key,
                )

    def _check_listed(self, key: str, rider: Revision, named: WordsByKey) -> None:
        for schedule_key, word in named.items():
            for schedule in self._schedules[schedule_key].revisions:
                body = schedule.syntax.body
                unknown = any(each.was("subject") for each in body)
                if key not in self._listed[schedule] and schedule.overlaps(rider) and not unknown:
                    place = next(iter(clauses(schedule.syntax, "subject to")), schedule.syntax)
                    self._reporter.report(
                        "rider-mismatch",
                        f"rider {rider.key} applies to schedule {schedule.key}, which doesn't"
                        " list it",
                        place.span,
                        f"{rider.key} is not here",
                        f'the rider governs, so it is billed; add {rider.key} to "subject to", or'
                        " acknowledge this",
                        other=(word.span, "the rider names the schedule here"),
                        subject=rider.key,
                    )
