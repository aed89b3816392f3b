"""What the page can ask for. Each name is a route under `api/`."""

from collections.abc import Callable

from tariffdsl.workbench import editing, review, revision, running
from tariffdsl.workbench.forms import Json
from tariffdsl.workbench.session import PageRequest, Session

ACTIONS: dict[str, Callable[[Session, PageRequest], Json]] = {
    "check": Session.check,
    "bill": Session.bill,
    "save": Session.save,
    "format": Session.format,
    "name": Session.name,
    "copy": Session.copy,
    "complete": editing.complete,
    "drafts": editing.drafts,
    "keep": editing.keep,
    "start": editing.start,
    "rename": editing.rename,
    "delete": editing.delete,
    "restore": editing.restore,
    "runnable": running.runnable,
    "run": running.run,
    "revisable": revision.revisable,
    "revise": revision.revise,
    "review": review.opening_dates,
    "changes": review.changes,
    "redline": review.redline,
    "proof": review.proof,
    "impact": review.impact,
    "typical_bills": review.typical_bills,
    "filing": review.filing,
}
