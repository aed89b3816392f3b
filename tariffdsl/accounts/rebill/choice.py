"""Chooses the corrections sheet that an account comes under."""

from collections.abc import Sequence

from tariffdsl.accounts.rebill.sheet import CorrectionSheet, correction_sheet
from tariffdsl.accounts.rules import Notices
from tariffdsl.accounts.tables import RowInputs
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.evaluator import Values
from tariffdsl.billing.inputs import unknown_key
from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.wording import listing


def sheets_in_force(engine: Engine, name: str | None, day: int) -> list[CorrectionSheet]:
    """The sheet with this key or title or, with no name, each one that covers the day."""
    sheets = engine.book.sheets["corrections"]
    if not sheets:
        raise InputError(f'the book "{engine.book.title}" has no corrections sheet')
    keys = list(sheets)
    if name is not None:
        wanted = match_key(str(name))
        titled = [key for key in keys if match_key(sheets[key].revisions[-1].title) == wanted]
        keys = [wanted] if wanted in sheets else titled
        if len(keys) != 1:
            names = [_name(each.revisions[-1]) for each in sheets.values()]
            raise InputError(unknown_key("corrections sheet", str(name), names))
    if len(keys) == 1:
        revisions = [engine.sheet("corrections", keys[0]).revision_on(day)]
    else:
        revisions = [found for key in keys if (found := sheets[key].on(day))]
    if not revisions:
        raise InputError(f"no corrections sheet is in force on {to_date(day)}; check --discovered")
    return [correction_sheet(engine.book, each) for each in revisions]


class Choice:
    """`schedules` are those of the bills, and `facts` each row's by its index."""

    def __init__(
        self, day: int, schedules: Sequence[str | None], facts: Sequence[Values], inputs: RowInputs
    ) -> None:
        self._day, self._schedules, self._facts, self._inputs = day, schedules, facts, inputs

    def named(self, sheet: CorrectionSheet, notices: Notices) -> CorrectionSheet:
        """The user's choice stands, but not in silence if the sheet's own terms deny it."""
        against, _ = self._weigh(sheet)
        if against:
            message = f"The rules {_name(sheet.revision)} were used as asked, though: {against}"
            notices.add("rules-do-not-apply", message)
        return sheet

    def among(self, sheets: Sequence[CorrectionSheet]) -> CorrectionSheet:
        """The one sheet that applies to every bill."""
        weighed = {each: self._weigh(each) for each in sheets}
        possible = [each for each, (against, _) in weighed.items() if not against]
        doubts = [weighed[each][1] for each in possible if weighed[each][1]]
        if len(possible) == 1 and not doubts:
            return possible[0]
        names = [_name(each.revision) for each in possible or sheets]
        settle = f"name {listing(names, 'or')} with --rules (rules=)"
        if doubts:
            raise InputError(
                f"it isn't known which corrections sheet applies, since {doubts[0]}; give that, or"
                f" {settle}"
            )
        if possible:
            raise InputError(f"more than one corrections sheet applies to this account; {settle}")
        reasons = [
            f"  {name}: {weighed[each][0]}" for name, each in zip(names, sheets, strict=True)
        ]
        problem = "no corrections sheet applies to all of this account's bills:"
        raise InputError("\n".join([problem, *reasons, f"To use one even so, {settle}."]))

    def _weigh(self, sheet: CorrectionSheet) -> tuple[str, str]:
        """Why it doesn't apply, and what must be known to tell. Either may be empty."""
        against: list[str] = []
        doubt = ""
        if keys := sheet.rules.schedules:
            listed = set(map(match_key, keys))
            named = filter(None, dict.fromkeys(self._schedules))
            if others := [each for each in named if match_key(each) not in listed]:
                against.append(f"It does not apply to schedule {listing(others, 'or')}.")
            if None in self._schedules:
                doubt = "each bill needs its schedule (a column, or --schedule)"
        if not sheet.applies.is_empty:
            self._inputs.use(sheet.applies.runner.inputs.values(), sheet.book)
            bills = ({**self._inputs.of_row(at), **it} for at, it in enumerate(self._facts))
            for values in sheet.applies.variants(bills):
                trace = sheet.applies.evaluate(self._day, values).trace
                for at, condition in enumerate(sheet.revision.conditions):
                    try:
                        if not trace.output(f"only if {at}"):
                            against.append(condition.message)
                    except InputError as error:
                        doubt = doubt or str(error)
        return " ".join(dict.fromkeys(against)), doubt


def _name(revision: Revision) -> str:
    return revision.key or f'"{revision.title}"'
