"""Where a figure comes from."""

from datetime import date

from attrs import frozen

from tariffdsl_compiler.calendar import FIRST_DAY, to_date
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.source import Span


@frozen
class Source:
    """The sheet and revision as filed, and the file, line and `text` that encode it."""

    sheet: str
    revision: str | None
    effective: date | None
    file: str
    line: int
    text: str

    def __str__(self) -> str:
        parts = self.sheet, self.revision, f"effective {self.effective}" if self.effective else None
        return f"{', '.join(filter(None, parts))} ({self.file}:{self.line})"

    def to_dict(self) -> dict[str, object]:
        return {
            "sheet": self.sheet,
            "revision": self.revision,
            "effective": self.effective and self.effective.isoformat(),
            "file": self.file,
            "line": self.line,
            "text": self.text,
        }


def source_of(revision: Revision, span: Span) -> Source:
    effective = to_date(revision.first) if revision.first > FIRST_DAY else None
    return Source(
        revision.citation, revision.label or None, effective, span.file.name, span.line, span.text
    )
