"""New revision: the sheets that the dialog offers, and the edits that its fields come to."""

import re
from fractions import Fraction

from tariffdsl.api.book import engine_of
from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import InputError
from tariffdsl.revising.diff.diff import diff
from tariffdsl.revising.revise.prices import price_names, prices_of
from tariffdsl.revising.revise.revise import revise_sources
from tariffdsl.revising.revise.riders import NewRider
from tariffdsl.workbench.forms import Json
from tariffdsl.workbench.reports import changes_json
from tariffdsl.workbench.review import checked_book, inputs_of
from tariffdsl.workbench.session import PageRequest, Session
from tariffdsl.workbench.uploads import table_format_of, uploaded
from tariffdsl_compiler.units import Currency

# The preview would repeat these on every sheet.
_TYPED_IN_DIALOG = ("Effective", "Issued", "Advice number")


def revisable(session: Session, request: PageRequest) -> Json:
    engine = engine_of(checked_book(session.edited_texts(request), "the book"))
    book, names = engine.annotated, price_names(engine)
    sheets = [
        {
            "key": each.key,
            "kind": each.kind,
            "title": each.revisions[-1].title,
            "names": names[each.key],
            "prices": {
                f"{each.key}.{price.use.name}": price.figure.span.text
                for price in prices_of(book, each.revisions[-1])
                if price.figure and price.use.answers_to(price.use.name)
            },
        }
        for each in (*book.sheets["schedule"].values(), *book.sheets["rider"].values())
    ]
    return {"sheets": sheets}


def revise(session: Session, request: PageRequest) -> Json:
    """Writes nothing: the page takes the new `texts` as unsaved edits."""
    texts = session.edited_texts(request)
    book = checked_book(texts, "the book")
    currency = engine_of(book).currency
    with uploaded(request.get("reads", dict | None)) as reads:
        revised = revise_sources(
            texts,
            _names(request, "sheets"),
            effective=request.get("effective", str),
            change=_change(request, currency),
            only=_names(request, "only"),
            hold=_names(request, "hold"),
            prices=request.texts("prices"),
            revenue=request.get("revenue", str | None),
            reads=reads,
            table_format=table_format_of(request),
            inputs=inputs_of(request),
            riders=_riders(request),
            advice=request.get("advice", str | None) or None,
            issued=request.get("issued", str | None) or None,
        )
    for name in revised.texts.keys() - texts.keys():
        session.folder.new_name(name)  # refuses a file that could not be saved
    proposed = checked_book({**texts, **revised.texts}, "the revised book")
    found = diff(book, proposed, after=revised.effective).changes
    shown = [each for each in found if each.symbol != "T" or each.item not in _TYPED_IN_DIALOG]
    solution = {
        "Revenue target": revised.target,
        "Revenue at these prices": revised.revenue,
        "Residue from rounding": revised.residue,
    }
    return {
        "texts": dict(revised.texts),
        "sheets": changes_json(shown),
        "facts": [
            (name, show_money(amount, currency))
            for name, amount in solution.items()
            if amount is not None
        ],
        "notices": [each.message for each in revised.notices],
    }


def _change(request: PageRequest, currency: Currency) -> str | None:
    """The dialog's menu says which kind it is, so its sign may be left out."""
    percent: str | None = request.get("percent", str | None)
    amount: str | None = request.get("amount", str | None)
    if amount and "%" in amount:
        raise InputError(f'{amount} is not an amount; choose "By a percentage"')
    if percent:
        return percent if "%" in percent else f"{percent}%"
    if amount and re.fullmatch(r"[-+]?\d*\.?\d+", amount):
        return currency.unit.show(Fraction(amount))
    return amount


def _names(request: PageRequest, field: str) -> list[str]:
    names: list[str] = request.get(field, list | None) or []
    if not all(isinstance(each, str) for each in names):
        raise InputError(f'the request has no valid "{field}"')
    return names


def _riders(request: PageRequest) -> list[NewRider]:
    if (fields := request.get("rider", dict | None)) is None:
        return []
    rider = PageRequest(fields)
    key, title, per = rider.get("key", str), rider.get("title", str), rider.get("per", str | None)
    return [NewRider(key=key, title=title, prices=rider.texts("prices"), per=per or None)]
