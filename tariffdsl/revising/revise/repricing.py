"""Chooses which prices change, and works out their new values."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.revising.revise.edits import Edit
from tariffdsl.revising.revise.figures import Amount, Figure
from tariffdsl.revising.revise.prices import Price, Use, uses_named
from tariffdsl.revising.revise.result import PriceChange
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.source import Span
from tariffdsl_compiler.wording import listing

Values = Mapping[Figure, Fraction]


class Repricing:
    """`fixed` has the prices that are set outright, and `free` those that a change moves.

    A change reaches the statements of these `kinds`, unless `only` names its own.
    """

    def __init__(
        self,
        prices: Sequence[Price],
        only: Sequence[str],
        hold: Sequence[str],
        given: Mapping[str, Amount],
        kinds: Sequence[str],
        sheet_keys: Collection[str],
    ) -> None:
        self._prices = prices
        self._uses: dict[Figure, list[Use]] = defaultdict(list)
        for each in prices:
            if each.figure:
                self._uses[each.figure].append(each.use)
        self._named = {name: self._find(name, sheet_keys) for name in (*only, *hold, *given)}
        self.notices: list[Notice] = []
        self.fixed: dict[Figure, Fraction] = {}
        self.free: list[Figure] = []
        self._set(given)
        if kinds:
            self._choose(only, hold, kinds)

    def _find(self, name: str, sheet_keys: Collection[str]) -> set[Use]:
        uses = [each.use for each in self._prices]
        if not (found := uses_named(name, uses, sheet_keys)):
            names = (name for use in uses for name in (use.charge, use.component, use.holder))
            known = list(dict.fromkeys(filter(None, names)))
            if "." in name:
                known = list(dict.fromkeys(use.name for use in uses))
            raise InputError(unknown_key("price named", name, known))
        return found

    def _reached_by(self, names: Collection[str]) -> set[Use]:
        return {use for name in names for use in self._named[name]}

    def _set(self, given: Mapping[str, Amount]) -> None:
        for name, amount in given.items():
            by_sheet: dict[Revision, dict[Figure, Use]] = defaultdict(dict)
            for figure, uses in self._uses.items():
                for use in uses:
                    if use in self._named[name] and figure.is_percent == amount.is_percent:
                        by_sheet[use.revision][figure] = use
            if not by_sheet:
                raise InputError(self._why_not_set(name, amount))
            for found in by_sheet.values():
                (figure, use), *others = found.items()
                if others:
                    names = listing(dict.fromkeys(each.name for each in found.values()), "or")
                    raise InputError(
                        f"{name} is {len(found)} prices on {use.revision.citation}; name one:"
                        f" {names}. If they have no names, give each a let of its own."
                    )
                value = amount.value(figure.coin)
                if self.fixed.setdefault(figure, value) != value:
                    raise InputError(f"{use} is given two prices")
        chosen = self._reached_by(given)
        for figure in self.fixed:
            self._check_alone(figure, chosen)

    def _why_not_set(self, name: str, amount: Amount) -> str:
        if not self._figures_named(name):
            return f"{name} is not a figure on the sheets being revised, so it can't be set"
        if amount.is_percent:
            return f"{name} is a sum of money; to change it by a percentage, use --change"
        return f"{name} is a percentage; write its new value with a % sign"

    def _figures_named(self, name: str) -> list[Figure]:
        return [e.figure for e in self._prices if e.figure and e.use in self._named[name]]

    def _choose(self, only: Sequence[str], hold: Sequence[str], kinds: Sequence[str]) -> None:
        usual = {each.use for each in self._prices if each.use.kind in kinds}
        chosen = (self._reached_by(only) if only else usual) - self._reached_by(hold)
        for figure, uses in self._uses.items():
            if not figure.is_percent and figure not in self.fixed and chosen.intersection(uses):
                self.free.append(figure)
        # A minimum that repeats a charge's price must not rise while that price is held.
        for minimum, price in self._repeated_minimums():
            if not only and minimum in self.free and price not in self.free:
                self.free.remove(minimum)
        for figure in self.free:
            self._check_alone(figure, chosen)
        for use in (each.use for each in self._prices if not each.figure and each.use in chosen):
            message = f"{use} is not a figure on that sheet, so it is not changed."
            self.notices.append(Notice("price-not-written", message))
        for name in only:
            figures = self._figures_named(name)
            if figures and all(each.is_percent and each not in self.fixed for each in figures):
                message = f"{name} is a percentage, so it is not changed. Set it with --price."
                self.notices.append(Notice("percentage-not-changed", message))
        if not self._prices:
            raise InputError(
                "these sheets have no prices of their own; name the calculations that they include"
            )
        if not self.free:
            raise InputError(
                "no price is left to change: each is held, set outright, a percentage or an input"
            )

    def _check_alone(self, figure: Figure, chosen: set[Use]) -> None:
        uses = self._uses[figure]
        first = next(use for use in uses if use in chosen)
        if first.is_shared:
            raise InputError(
                f"{first} stands outside the sheet and has no dates, so changing it would change"
                f" old bills too; move {first.holder} into the sheets that use it, or hold it"
            )
        if other := next((use for use in uses if use not in chosen), None):
            whose = "another key of its row" if other.name == first.name else other.name
            raise InputError(
                f"{first} shares its figure with {whose}, which is not to change;"
                " name both, or write a figure for each"
            )

    def _repeated_minimums(self) -> Iterator[tuple[Figure, Figure]]:
        for minimum, (use, *_) in self._uses.items():
            if use.kind == "minimum":
                for price, (other, *_) in self._uses.items():
                    is_beside = other.revision is use.revision and other.kind == "charge"
                    if is_beside and price.value == minimum.value:
                        yield minimum, price

    def scaled(self, factor: Fraction) -> Values:
        return self.fixed | {each: each.rounded(each.value * factor) for each in self.free}

    def changed_by(self, change: Amount) -> Values:
        if change.is_percent:
            return self.scaled(1 + change.value())
        terms: dict[Span, tuple[int, Use]] = {}
        for use in (use for figure in self.free for use in self._uses[figure]):
            for total, at in use.terms:
                first_at, first = terms.setdefault(total, (at, use))
                if first_at != at:
                    raise InputError(
                        f"{first.name} and {use} add up to one price, which would change twice;"
                        " choose one with --only or --hold"
                    )
        exact = {each: each.value + change.value() for each in self.free}
        for each, value in exact.items():
            if each.rounded(value) != value:
                message = (
                    f"The change has more decimal places than {self._uses[each][0]}, so the new"
                    " price is rounded."
                )
                self.notices.append(Notice("change-rounded", message))
        return self.fixed | {each: each.rounded(value) for each, value in exact.items()}

    def edits(self, values: Values) -> dict[Revision, list[Edit]]:
        """The new prices, and the totals that follow them."""
        found: dict[Revision, dict[Figure, Fraction]] = defaultdict(dict)
        for figure, value in values.items():
            if value != figure.value:
                uses = self._uses[figure]
                own = found[uses[0].revision]
                own[figure] = value
                for total in {total for use in uses for total in use.totals}:
                    own[total] = own.get(total, total.value) + value - figure.value
        return {each: [f.edit(value) for f, value in own.items()] for each, own in found.items()}

    def changes(self, values: Values) -> Iterator[PriceChange]:
        for figure, (use, *_) in self._uses.items():
            if (value := values.get(figure, figure.value)) != figure.value:
                yield PriceChange(
                    sheet=use.revision.key,
                    charge=use.charge,
                    block=use.block,
                    column=use.column,
                    component=use.component,
                    item=use.name,
                    before=figure.decimal(figure.value),
                    after=figure.decimal(value),
                    before_text=figure.span.text,
                    after_text=figure.edit(value)[1],
                )

    def left_behind(self, values: Values) -> Iterator[Notice]:
        """The prices that might be expected to move with the others, and don't."""
        if unmoved := [each for each in self.free if each.value and values[each] == each.value]:
            yield Notice(
                "change-lost-in-rounding",
                f"Rounding leaves no change in {listing(str(self._uses[e][0]) for e in unmoved)}."
                " To give a price more decimal places, set it with --price.",
            )
        for minimum, price in self._repeated_minimums():
            if values.get(minimum, minimum.value) != values.get(price, price.value):
                yield Notice(
                    "minimum-differs",
                    f"The minimum was the same figure as {self._uses[price][0]}, and now differs."
                    " If it should follow, set minimum too.",
                )
