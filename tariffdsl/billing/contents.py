"""What a book holds, for listings and forms."""

from datetime import date

from attrs import frozen

from tariffdsl.base.amounts import json_value, show_value
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.runners import declared_inputs
from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, to_date
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.bills import bill_uses
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.units import Currency


@frozen
class InputInfo:
    """`type` is quantity, number, whole number, percent, date, yes/no or choice.

    `default` is in words. `missing` is why the book lacks a figure that it declares missing.
    """

    name: str
    label: str
    type: str
    unit: str | None
    choices: tuple[str, ...]
    required: bool
    default: str | None
    missing: str | None

    def to_dict(self) -> dict[str, object]:
        return {
            "name": self.name,
            "label": self.label,
            "type": self.type,
            "unit": self.unit,
            "choices": list(self.choices),
            "required": self.required,
            "default": self.default,
            "missing": self.missing,
        }


@frozen
class RevisionInfo:
    label: str | None
    effective: date | None
    through: date | None
    file: str
    line: int

    def to_dict(self) -> dict[str, object]:
        dates = {"effective": json_value(self.effective), "through": json_value(self.through)}
        return {"label": self.label, **dates, "file": self.file, "line": self.line}


@frozen
class SheetInfo:
    """`kind` is the word that opens the sheet, such as schedule. Revisions are oldest first."""

    kind: str
    name: str
    title: str
    revisions: tuple[RevisionInfo, ...]
    inputs: tuple[InputInfo, ...]

    def to_dict(self) -> dict[str, object]:
        return {
            "kind": self.kind,
            "name": self.name,
            "title": self.title,
            "revisions": [each.to_dict() for each in self.revisions],
            "inputs": [each.to_dict() for each in self.inputs],
        }


def sheets_of(engine: Engine) -> tuple[SheetInfo, ...]:
    book, found = engine.book, []
    for kind, sheets in book.sheets.items():
        for key, sheet in sheets.items():
            uses = bill_uses(book, key) if kind == "schedule" else sheet.uses
            inputs = {each.name: each for each in declared_inputs(uses) if each.is_settable}
            described = tuple(
                _input(each, list(inputs.values()), engine.currency) for each in inputs.values()
            )
            revisions = tuple(map(_revision, sheet.revisions))
            found.append(
                SheetInfo(kind, sheet.key, sheet.revisions[-1].title, revisions, described)
            )
    return tuple(found)


def _revision(revision: ir.Revision) -> RevisionInfo:
    span = revision.syntax.span
    effective = to_date(revision.first) if revision.first > FIRST_DAY else None
    through = to_date(revision.last) if revision.last < LAST_DAY else None
    return RevisionInfo(revision.label or None, effective, through, span.file.name, span.line)


def _input(wanted: Input, others: list[Input], currency: Currency) -> InputInfo:
    type, default = wanted.type, wanted.default
    kind: str = type.kind
    if kind == "number":
        kind = (
            "quantity"
            if type.unit
            else "percent"
            if type.percent
            else "whole number"
            if wanted.whole
            else "number"
        )
    if default is None:
        words = None
    elif default.constant is None:
        words = "worked out from other values"
    else:
        words = show_value(default.constant, type, currency)
    feeds_a_default = any(each.default and wanted in each.default.uses for each in others)
    required = not (wanted.optional or default or wanted.reason or feeds_a_default)
    unit = str(type.unit) or None
    return InputInfo(
        wanted.name, wanted.label, kind, unit, type.choices, required, words, wanted.reason or None
    )
