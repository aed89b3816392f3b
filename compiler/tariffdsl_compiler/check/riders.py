"""Puts each rider on its schedules' bills, in the form that it has for each revision of them."""

from collections.abc import Callable, Iterator, Mapping

from attrs import evolve

from tariffdsl_compiler.check.scope import Checking
from tariffdsl_compiler.diagnostics import Reporter
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.book import Attachment, Condition, Offer, Revision, Sheet

# How far apart, in days, two revisions can be and still be checked for use on one bill.
_NEAR = 366


class RiderForms:
    """`reading` gives the schedule's revision that each such rider was checked with.

    `check_with` checks a rider again, with another.
    """

    def __init__(
        self,
        checking: Checking,
        reading: Mapping[Revision, Revision],
        check_with: Callable[[Revision, Revision], Revision],
    ) -> None:
        self._checking, self._reading, self._check_with = checking, reading, check_with
        self._forms = {(rider, schedule): rider for rider, schedule in reading.items()}

    def attached(self, schedule: Sheet, riders: tuple[Attachment, ...]) -> Iterator[Attachment]:
        for each in riders:
            if each.revision not in self._reading:
                yield each
                continue
            for revision in schedule.revisions:
                first, last = max(each.first, revision.first), min(each.last, revision.last)
                if first <= last:
                    yield Attachment(self._form(each.revision, revision), first, last)

    def offered(self, offers: list[Offer]) -> Iterator[Offer]:
        for each in offers:
            if each.revision in self._reading:
                yield from (Offer(self._form(each.revision, its), (its,)) for its in each.under)
            else:
                yield each

    def _form(self, rider: Revision, schedule: Revision) -> Revision:
        if (rider, schedule) not in self._forms:
            check = self._check_with if rider.overlaps(schedule) else self._tried
            self._forms[rider, schedule] = check(rider, schedule)
        return self._forms[rider, schedule]

    def _tried(self, rider: Revision, schedule: Revision) -> Revision:
        """Only a bill's dates can bring these two together, so a fault refuses only that bill."""
        if max(rider.first, schedule.first) - min(rider.last, schedule.last) <= _NEAR:
            checking = self._checking
            kept, checking.reporter = (checking.reporter, checking.incomplete), Reporter()
            found, faults = self._check_with(rider, schedule), checking.reporter.diagnostics
            checking.reporter, checking.incomplete = kept
            if not any(each.severity == "error" for each in faults):
                return found
        message = (
            f"this bill's dates put rider {rider.key} with a revision of schedule {schedule.key}"
            " whose values it can't read"
        )
        refusal = Condition(nodes.FALSE, message, rider.syntax.span)
        return evolve(rider, charges=(), figures=(), requirements=(refusal,))
