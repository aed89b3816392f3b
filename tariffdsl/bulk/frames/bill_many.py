"""A frame in, and the same frame with its bills out."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import polars as pl

from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.base.threads import CORES, in_threads
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import schedule_key
from tariffdsl.bulk.frames.charges import Amounts, total_only, with_charges
from tariffdsl.bulk.frames.columns import encode
from tariffdsl.bulk.frames.headers import match_headers, proper_frame
from tariffdsl.bulk.frames.lookbacks import bill_reads, has_memory
from tariffdsl.bulk.frames.reads import Reads, Request
from tariffdsl.bulk.frames.rejects import Rejects
from tariffdsl.bulk.frames.results import Bills, joined, notice_texts, notices_text
from tariffdsl.files.frames import to_polars
from tariffdsl_compiler.figures import match_key

# The rows that one thread takes at a time. Fewer are not worth a thread, and more leave the cache.
_FEWEST, _MOST = 50_000, 524_288


def bill_frame(
    engine: Engine, source: object, request: Request, charges: bool, keep_refused: bool
) -> pl.DataFrame:
    frame = to_polars(source)
    for name in ("total", *(["error"] if keep_refused else [])):
        if name in frame.columns:
            raise InputError(f"the frame already has a column named {name}; rename it, or drop it")
    headers = match_headers(engine.book.inputs, frame.columns, request, [engine.book])
    reads = proper_frame(frame, headers)
    amounts = amounts_for(engine, reads, request, charges)
    taken = [*frame.columns, "total", "notices", "error"]

    def bill(part: pl.DataFrame) -> tuple[Bills, pl.DataFrame]:
        bills = (
            bill_reads(Reads(engine, part, request), amounts) if len(part) else Bills(0, amounts)
        )
        total, by_label = bills.total(), bills.charges() if charges else {}
        notices = bills.texts(
            "notices", lambda each: notices_text((*headers.notices, *each.notices))
        )
        if "notices" in part.columns:
            notices = joined(notice_texts(part["notices"]), notices, "\n")
        columns = [total, *map(pl.Series.alias, by_label.values(), charge_names(by_label, taken))]
        columns.append(notices)
        if keep_refused:
            columns.append(bills.texts("error", lambda each: each.error))
        return bills, pl.DataFrame(columns)

    count = max(min(CORES, len(reads) // _FEWEST), -(-len(reads) // _MOST), 1)
    size = -(-len(reads) // (1 if count > 1 and has_memory(engine.book) else count)) or 1
    parts = [reads.slice(first, size) for first in range(0, len(reads) or 1, size)]
    results = list(in_threads(bill, parts)) if len(parts) > 1 else [bill(parts[0])]
    if not keep_refused:
        _raise_faults([bills for bills, _ in results], reads)
    found = pl.concat([columns for _, columns in results], rechunk=False)
    kept = frame.drop(headers.names.get("notices", []))
    return kept.hstack(found.get_columns())


def amounts_for(engine: Engine, reads: pl.DataFrame, request: Request, charges: bool) -> Amounts:
    if not charges:
        return total_only(engine.book)
    names = [request.schedule] if request.schedule else encode(reads["schedule"])[1]
    keys = {match_key(schedule_key(engine.book, name)) for name in names}
    return with_charges(engine.book, [key for key in engine.book.sheets["schedule"] if key in keys])


def charge_names(labels: Iterable[str], taken: Collection[str]) -> list[str]:
    """Each charge's column is named by its label, unless another column is."""
    names: list[str] = []
    for name in labels:
        while name in taken or name in names:
            name += " (charge)"
        names.append(name)
    return names


def _raise_faults(parts: Sequence[Bills], reads: pl.DataFrame) -> None:
    faults, first, missing = Rejects(), 1, dict[str, None]()
    for bills in parts:
        if (refused := bills.refused()) is not None:
            errors = bills.texts("error", lambda each: each.error).filter(pl.Series(refused))
            faults.add(pl.DataFrame({"row": np.flatnonzero(refused) + first, "error": errors}))
            missing |= dict.fromkeys(name for each in bills.kinds for name in each.missing)
        first += bills.count
    if faults.count:
        message = faults.message("the frame", len(reads), "give keep_refused=True")
        raise MissingInputError(message, missing) if missing else InputError(message)
