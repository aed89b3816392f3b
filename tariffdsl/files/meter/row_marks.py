"""What a row's own cells say of its figures: their direction, unit, quality and meter."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.columns import Column, Role, column
from tariffdsl.files.meter.readings import Flow, some
from tariffdsl.files.meter.series import choose_meter
from tariffdsl.files.meter.units import POWER, UNBILLED, any_unit
from tariffdsl.files.tables.cells import Cell, CellError, label, quoted
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table

_FLAG_HEADER = re.compile(r"estimat|quality|status|type|note|flag|comment|remark|method")

_DIRECTIONS = {
    Flow.DELIVERED: re.compile(
        r"import(?:s|ed)?|delivered|offtake|afname|levering|bezug|prélèvement|soutirage"
    ),
    Flow.RECEIVED: re.compile(
        r"export(?:s|ed)?|received|inject(?:ion|ed|ie)|feedin|teruglevering|einspeisung"
    ),
}
_FILLER = re.compile(
    r"(?:re)?active|energy|power|usage|consumption|interval|register|grid|solar|to|from|total"
    r"|average|day|night|on|off|peak|dag|nacht|electric(?:ity)?"
)
_OF_PAYMENT = {"payment", "payments", "paid", "deposit", "refund", "cheque"}
_KIND_HEADER = re.compile(r"type$|register|channel|description|direction")
_CODE_HEADER = re.compile(r"register|channel|suffix|stream|obis|direction")
# Australia's channel suffixes, then the codes of IEC 62056 (OBIS) and their short forms.
_CODES = {
    Flow.DELIVERED: re.compile(r"E[1-9]|(?:1-\d+:)?1\.(?:8|9|29)\.\d(?:\*255)?|A\+|\+A"),
    Flow.RECEIVED: re.compile(r"B[1-9]|(?:1-\d+:)?2\.(?:8|9|29)\.\d(?:\*255)?|A-|-A"),
}
_LIKE_EXPORTS = re.compile(r"(?i)\b(?:exports?|generation|production|feed.?in|injection)\b")
_UNIT_NOTE = re.compile(
    r"(?i)(?:(?:all )?(?:values?|readings?|usage|units?)(?: are| is)?(?: in|:)? |in )?(\w{2,3})\.?"
)
_PROSE_HEADER = re.compile(
    r"status|quality|note|comment|remark|rate|tariff|plan|schedule|payment|account|customer"
)
_METER_HEADER = re.compile(
    r"(?:meter(?:ing)?|device|service|usage|supply|account|site)(?:point|serial|agreement)?"
    r"(?:id|number|no|nr|name)|meter(?:serial)?|(?:service|usage|metering)point|serial(?:number)?"
    r"|mpan|mprn|nmi|icp|ean(?:code)?|esiid|cups|service(?:type)?|commodity|fuel|type"
)
_OF_READING = r"(?: (?:read|reading|data|value|interval))?"
_INVALID = re.compile(
    rf"(?i)(?:invalid|not valid)\b.*|(?:bad|error|failed|faulty|void|rejected){_OF_READING}"
)
_ABSENT = re.compile(rf"(?i)(?:missing|not available|unavailable){_OF_READING}|no (?:data|read\w*)")
_ESTIMATED = re.compile(r"(?<!not )(?<!non-)\bestim[aeé]|^(?:e|est\.?)$", re.IGNORECASE)
# What a column of marks is about, if its header says.
_SUBJECTS = {
    Flow.DELIVERED: re.compile("import|delivered|consum"),
    Flow.RECEIVED: re.compile("export|received|generat|solar"),
    Flow.DEMAND: re.compile("demand"),
    None: re.compile("pay|cost|price|temp|weather|volt|reactive|kvar"),
}
_NO = {"n", "no", "false", "0"}
_YES = {"y", "yes", "true", "1", "x", "*"}


class Kind(NamedTuple):
    """A row's direction and unit, where columns give them, and whether it is marked cumulative."""

    flow: Flow | None = None
    unit: str | None = None
    is_cumulative: bool = False


def row_kinds(table: Table, columns: Sequence[Column]) -> list[Kind]:
    kinds = [Kind()] * len(table)
    for each in columns:
        stated = _stated(table, each)
        for index, new in enumerate(stated if any(map(any, stated)) else ()):
            old = kinds[index]
            if (old.unit or each.unit) not in (None, new.unit) and new.unit:
                raise FileError(
                    f"{table.where(index, each.header)}: the unit is both "
                    f"{old.unit or each.unit} and {new.unit}"
                )
            is_weaker = old.flow and new.flow is Flow.DELIVERED and each.role is Role.OTHER
            flow = old.flow if is_weaker else new.flow or old.flow
            kinds[index] = Kind(flow, new.unit or old.unit, new.is_cumulative or old.is_cumulative)
    if power := _noted_power(table, columns):
        return [kind._replace(unit=kind.unit or power) for kind in kinds]
    return kinds


def _noted_power(table: Table, columns: Sequence[Column]) -> str | None:
    """A unit such as kW that a title gives, or a note beside the only column of figures."""
    texts = [row[1] for row in table.titles if len(row) > 1 and column(row[0]).role is Role.UNIT]
    if sum(each.role is Role.QUANTITY for each in columns) == 1:
        for header in table.columns:
            if re.fullmatch("(?:note|comment|remark)s?", column_key(header)):
                notes = map(_UNIT_NOTE.fullmatch, _labels(table, header))
                texts += [note[1] for note in notes if note]
    return next((unit for unit in map(any_unit, texts) if unit in POWER), None)


def _labels(table: Table, header: str) -> list[str]:
    """A column's different texts."""
    return [text for text in map(label, dict.fromkeys(table.cells(header))) if text]


def _coded_flow(text: str) -> Flow | None:
    return next((flow for flow, code in _CODES.items() if code.fullmatch(text)), None)


def _has_direction_codes(table: Table, header: str) -> bool:
    """Whether every row has one. B1 could name anything, unless it is beside an E channel."""
    if not _CODE_HEADER.search(column_key(header)):
        return False
    texts = _labels(table, header)
    is_clear = any(not text.startswith("B") for text in texts)
    return is_clear and all(map(_coded_flow, texts))


def unread_mark_notices(
    table: Table, columns: Sequence[Column], kinds: Sequence[Kind]
) -> list[Notice]:
    """Question the columns that may mark exports among rows that are all taken as usage."""
    figures = [each for each in columns if each.role is Role.QUANTITY]
    if len(figures) != 1 or any(kind.flow is Flow.RECEIVED for kind in kinds):
        return []
    notices, has_directions = [], any(kind.flow for kind in kinds)
    for each in columns:
        key = column_key(each.header)
        if each.role not in (Role.OTHER, Role.DIRECTION):
            continue
        texts = _labels(table, each.header)
        marks = [text for text in texts if _LIKE_EXPORTS.search(text)]
        if _CODE_HEADER.search(key):
            marks += [text for text in texts if _coded_flow(text) is Flow.RECEIVED]
        is_known = _FLAG_HEADER.search(key) or _METER_HEADER.fullmatch(key) or has_directions
        # A file whose usage had to be named may be in any language.
        if figures[0].named_as and not is_known and len(texts) == 2:
            marks = [text for text in texts if not re.search(r"\d", text)] or marks
        if marks:
            header = quoted(each.header)
            message = (
                f"{table.name}: rows with {some([quoted(mark) for mark in marks])} under {header} "
                "were billed as usage. If some are exports, bill only the others with --column "
                f"meter={header} and --meter-id."
            )
            notices.append(Notice("marks-unread", message))
    return notices


def _stated(table: Table, each: Column) -> list[Kind]:
    key = column_key(each.header)
    if each.role is Role.UNIT:
        return table.parse(each.header, _unit)
    if each.role in (Role.DIRECTION, Role.OTHER) and _has_direction_codes(table, each.header):
        return table.parse(each.header, lambda cell: Kind(_coded_flow(label(cell))))
    if each.role is Role.DIRECTION:
        kinds = table.parse(each.header, lambda cell: _kind(label(cell), True))
        cells = table.cells(each.header)
        for index, kind in enumerate(kinds if len(set(cells)) > 1 or each.named_as else ()):
            if not kind.flow and kind.unit != UNBILLED:
                raise FileError(
                    f"{table.where(index, each.header)}: {quoted(cells[index])} is not a "
                    "direction; write delivered, received or net, or bill one kind of row with "
                    f"--column meter={quoted(each.header)} and --meter-id"
                )
        return kinds
    if each.role is Role.OTHER and not _PROSE_HEADER.search(key) and "unit" not in key:
        is_kind = bool(_KIND_HEADER.search(key))
        return table.parse(each.header, lambda cell: _kind(label(cell), is_kind))
    return []


def _unit(cell: Cell) -> Kind:
    if cell is not None and not any_unit(label(cell)):
        raise CellError(f"{quoted(cell)} is not a unit of usage, such as kWh, therms or ccf")
    return Kind(unit=any_unit(label(cell)))


def _kind(text: str, is_kind: bool) -> Kind:
    """Unless its column `is_kind`, a cell counts only if it has a direction and no other news."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"feed.in", "feedin", text.lower()))
    if _OF_PAYMENT.intersection(words):  # As in "Payment received".
        return Kind()
    flows = [flow for flow, said in _DIRECTIONS.items() if any(map(said.fullmatch, words))]
    rest = [
        word
        for word in words
        if not any(known.fullmatch(word) for known in (_FILLER, *_DIRECTIONS.values()))
    ]
    is_plain = all(len(word) > 1 and any_unit(word) for word in rest)
    if not (is_kind or (flows and is_plain)):
        return Kind()
    flow = flows[0] if len(flows) == 1 else None
    if is_kind and (named := column(text)).role is Role.QUANTITY:
        flow = named.flow
    elif is_kind and not flows and "consumption" in words:
        flow = Flow.DELIVERED
    bracket = re.search(r"[(\[](\w{2,})[)\]]$", text)
    unit = any_unit(bracket[1]) if bracket else None
    if is_plain and len(rest) == 1 and not re.search(r"\d", text):
        unit = any_unit(rest[0])
    return Kind(flow, UNBILLED if "reactive" in words else unit, "cumulative" in words)


def unsound_rows(table: Table, flow: Flow) -> tuple[set[int], set[int]]:
    """The indices of the rows whose figure of that flow is marked invalid, and marked missing."""
    invalid, absent = set(), set()
    for header in table.columns:
        key = column_key(header)
        about = {its for its, subject in _SUBJECTS.items() if subject.search(key)}
        if about and (Flow.DELIVERED if flow is Flow.NET else flow) not in about:
            continue
        asks = re.fullmatch(r"(?:is)?(valid|invalid|missing)(?:flag|reading)?", key)
        if asks or _FLAG_HEADER.search(key) or "valid" in key:
            for index, text in enumerate(map(label, table.cells(header))):
                answers = asks and text.lower() in (_NO if asks[1] == "valid" else _YES)
                if _ABSENT.fullmatch(text) or (answers and "missing" in key):
                    absent.add(index)
                elif _INVALID.fullmatch(text) or answers:
                    invalid.add(index)
    return invalid, absent


def estimated_rows(table: Table) -> list[bool]:
    flags = [False] * len(table)
    for header in table.columns:
        key = column_key(header)
        if _FLAG_HEADER.search(key):
            asks = bool(
                re.fullmatch(r"(?:is)?estimated?(?:read|reading|usage|flag|indicator)?", key)
            )
            for index, text in enumerate(map(label, table.cells(header))):
                if text and (_ESTIMATED.search(text) or (asks and text.lower() in _YES)):
                    flags[index] = True
    return flags


def meter_headers(table: Table) -> list[str]:
    """The columns that tell one meter or service from another."""
    if "meter" in table.format.columns:
        return ["meter"]
    found = [header for header in table.columns if _METER_HEADER.fullmatch(column_key(header))]
    return [header for header in found if column_key(header) != "type" or len(found) == 1]


def of_meter(table: Table, meter_id: str) -> Table:
    """The table with only that meter's rows."""
    named = {header: list(map(label, table.cells(header))) for header in meter_headers(table)}
    titled = [part.strip() for row in table.titles for cell in row for part in cell.split(":")]
    known = [name for names in named.values() for name in names]
    if meter_id in titled and meter_id not in known and len(set(known)) <= len(named):
        return table
    meter = choose_meter(table.name, known, meter_id)
    header, names = next((header, names) for header, names in named.items() if meter in names)
    if "" in names:
        raise FileError(f"{table.where(names.index(''), header)}: this row names no meter")
    return table.keeping([index for index, name in enumerate(names) if name == meter])
