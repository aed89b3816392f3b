"""Reports and sheets as the page draws them. They go as data, since the page admits no markup."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from tariffdsl.bulk.impact.result import RateReport
from tariffdsl.bulk.impact.sections import Section, shown
from tariffdsl.documents.model import Block, Document, Heading, Paragraph, Text, runs_of
from tariffdsl.revising.diff.result import Change
from tariffdsl.workbench.forms import Json
from tariffdsl_compiler.units import Currency


def report_json(report: RateReport) -> Json:
    page, reads = report._page(), report.basis.reads or ""
    return {
        "headline": page.headline,
        # An upload's folder means nothing to the user.
        "facts": [(name, text.replace(reads, Path(reads).name)) for name, text in page.facts],
        "sections": [_section(each, page.currency) for each in page.sections],
        "notices": [each.message for each in page.notices],
    }


def _section(section: Section, currency: Currency) -> Json:
    kinds = section.columns.values()

    def texts(row: Sequence[Any]) -> list[str]:
        return [shown(cell, kind, currency) for cell, kind in zip(row, kinds, strict=True)]

    return {
        "title": section.title,
        "caption": section.caption,
        "header": [*section.columns],
        "align": "".join("<" if kind == "text" else ">" for kind in kinds),
        "rows": [texts(row) for row in section.rows],
        "total": texts(section.total) if section.total else None,
    }


def changes_json(changes: Sequence[Change]) -> list[Json]:
    """Sheet by sheet."""
    return [
        {"sheet": sheet, "changes": [each.to_dict() for each in found]}
        for sheet, found in groupby(changes, lambda each: each.sheet)
    ]


def document_json(document: Document) -> Json:
    page = document.page
    return {
        "title": document.title,
        "header": _texts(page.header if page else ()),
        "blocks": [_block(each) for each in document.blocks],
        "footer": _texts(page.footer if page else ()),
        "notes": _texts(page.notes if page else ()),
    }


def _block(block: Block) -> Json:
    if isinstance(block, Heading):
        kind = "title" if block.is_title else "heading"
        return {"kind": kind, "text": _runs(block.text), "margin": block.margin}
    if isinstance(block, Paragraph):
        return {"kind": "paragraph", "text": _runs(block.text), "margin": block.margin}
    rows = [
        {"cells": _texts(row.cells), "margin": row.margin, "indent": row.indent}
        for row in block.rows
    ]
    if block.total:
        rows.append({"cells": _texts(block.total), "margin": "", "indent": 0})
    return {"kind": "table", "align": block.align, "header": _texts(block.header), "rows": rows}


def _texts(texts: Sequence[Text]) -> list[list[Json]]:
    return [_runs(each) for each in texts]


def _runs(text: Text) -> list[Json]:
    return [
        {"text": run.text, "mark": run.mark, "bold": run.bold, "small": run.small}
        for run in runs_of(text)
    ]
