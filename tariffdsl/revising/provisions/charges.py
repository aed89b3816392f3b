"""A charge as a provision: what it applies to, and its rows of prices."""

from attrs import evolve

from tariffdsl.revising.provisions.model import (
    Phrase,
    PriceCell,
    Provision,
    Reader,
    Row,
    plain_text,
)
from tariffdsl.revising.provisions.normal_form import (
    name_of,
    with_rounding_as_option,
)
from tariffdsl.revising.provisions.prices import PRICE, price_phrase
from tariffdsl.revising.provisions.prose import all_of, capital, sentence, spoken
from tariffdsl.revising.provisions.rows import (
    ALL,
    BLOCK,
    bands_of,
    block_rows,
    order_of_bands,
    stated_units,
    table_rows,
)
from tariffdsl_compiler.check import grids
from tariffdsl_compiler.check.grids import keys_of
from tariffdsl_compiler.check.tables import key_position
from tariffdsl_compiler.syntax import ast

_SUBTOTALS = {
    "fee": "all charges, before fees and taxes",
    "tax": "all charges and fees, before taxes",
}
_SPLIT = "with its quantity split where rates change"


def charge(reader: Reader, written: ast.Definition) -> Provision:
    statement = _with_basis(reader, with_rounding_as_option(written))
    basis, formula = statement.basis, statement.formula
    quantity, divisors = (basis.quantity, basis.divisors) if basis else (None, ())
    other = _charge_named(reader, formula) if statement.kind == "minimum" else None
    if formula:
        price = price_phrase(reader, other or formula, divisors)
        rows = [Row(BLOCK, ALL, (PriceCell(PRICE, "", price),), statement.span)]
    elif not grids.has_blocks(statement):
        rows = table_rows(reader, statement, divisors)
    else:
        rows = list(block_rows(reader, statement, divisors))
    same_as = formula if other else None
    opening = reader.prose.formula(same_as) if same_as else _applies_to(reader, statement, quantity)
    options = statement.options
    if reader.schedule and key_position(statement, "schedule") == 0 == len(keys_of(statement)) - 1:
        options = tuple(each for each in options if each.kind != "by")
    on_bills = [each for each in reader.revision.charges if each.span == written.span]
    splits_quantity = [each.splits_quantity for each in on_bills] == [True]
    wording = Phrase(
        sentence(opening, _priced_by(reader, statement), *reader.prose.options(options)),
        (
            statement.kind,
            reader.names.meaning((quantity, same_as)),
            frozenset(map(reader.names.meaning, options)),
            # Brackets keep a price and its quantity from being split between revisions.
            isinstance(formula, ast.Brackets),
            splits_quantity,
            order_of_bands(reader, statement),
            stated_units(reader, statement),
        ),
        written=written.span.text,
    )
    unlabelled = capital(spoken(name_of(written) or written.kind))
    label = (
        written.label.text if written.label else next((each.label for each in on_bills), unlabelled)
    )
    is_plain_minimum = statement.kind == "minimum" and not written.label
    return Provision(
        "minimum" if statement.kind == "minimum" else "charge",
        statement.span,
        statement.name.text if statement.name else None,
        evolve(plain_text(label), text="Minimum charge") if is_plain_minimum else plain_text(label),
        wording,
        rows=tuple(rows),
        treatment=sentence(f"billed as a {statement.kind}", _SPLIT if splits_quantity else ""),
    )


def _with_basis(reader: Reader, statement: ast.Definition) -> ast.Definition:
    """Reads `charge: PRICE of QUANTITY` as `charge of QUANTITY: PRICE`."""
    names = reader.names
    if not (statement.formula and (factors := names.annotations.factors.get(statement.span))):
        return statement
    price, quantity = factors
    formula, figure = names.with_per(statement.formula), names.figure(price, named=True)
    is_product = isinstance(formula, ast.Operation) and formula.operator == "*"
    if is_product and not (figure and figure.is_price):  # it reads better as one formula
        return statement
    return evolve(statement, formula=price, basis=ast.Basis((), quantity, span=quantity.span))


def _charge_named(reader: Reader, formula: ast.Formula | None) -> ast.Formula | None:
    """The price of the fixed charge that a minimum names, which filed sheets print again."""
    found = (
        reader.names.definitions.get(formula.name.text) if isinstance(formula, ast.Name) else None
    )
    if not found or found.kind != "charge" or found.basis or not found.formula:
        return None
    if any(each.kind != "part of" for each in found.options):
        return None
    return found.formula if reader.names.figure(found.formula, named=True) else None


def _priced_by(reader: Reader, statement: ast.Definition) -> str:
    """Bands look like blocks, so the sheet says that one price holds for the whole quantity."""
    keys = [reader.prose.formula(key) for key in keys_of(statement)]
    if bands_of(statement) and not grids.has_blocks(statement):
        return f"all at the one price that {all_of(keys)} selects"
    if not keys or (len(keys) == 1 and key_position(statement, "schedule") == 0):
        return ""
    return f"by {all_of(keys)}"


def _applies_to(reader: Reader, statement: ast.Definition, quantity: ast.Formula | None) -> str:
    while isinstance(quantity, ast.Brackets):
        quantity = quantity.inner
    name = quantity.name.text if isinstance(quantity, ast.Name) and not quantity.period else None
    if quantity is None or name == "usage":
        return ""
    is_subtotal = name == "subtotal" and name not in reader.names.definitions
    words = _SUBTOTALS.get(statement.kind) if is_subtotal else None
    return f"applied to {words or reader.prose.formula(quantity)}"
