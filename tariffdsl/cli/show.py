import click

from tariffdsl.api.loading import bundled_books, load
from tariffdsl.base import plaintext
from tariffdsl.base.errors import InputError
from tariffdsl.billing.contents import InputInfo, RevisionInfo, SheetInfo
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.cli import options
from tariffdsl.cli.output import echo, echo_json
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.wording import listing


@click.command("show")
@click.argument("book", required=False, type=options.BOOK)
@click.argument("sheet", required=False)
@options.format_option()
def command(book: str | None, sheet: str | None, format: str) -> None:
    """List the bundled books, or a book's sheets, revisions and inputs."""
    if book is None:
        titles = [(name, load(name, examples=False).title) for name in bundled_books()]
        if format == "json":
            echo_json(
                {"books": [{"name": name, "title": title} for name, title in titles], "notices": []}
            )
        else:
            echo("\n".join(plaintext.columns(titles, "<<")))
        return
    loaded = load(book, examples=False)
    every = loaded.sheets
    sheets = [each for each in every if sheet is None or match_key(each.name) == match_key(sheet)]
    if sheet and not sheets:
        raise InputError(unknown_key("sheet", sheet, [each.name for each in every if each.name]))
    if format == "json":
        listed = [each.to_dict() for each in sheets]
        echo_json(
            {"title": loaded.title, "currency": loaded.currency, "sheets": listed, "notices": []}
        )
    else:
        echo("\n".join([loaded.title, *(line for each in sheets for line in _sheet(each))]))


def _sheet(sheet: SheetInfo) -> list[str]:
    heading = " ".join(filter(None, (sheet.kind, sheet.name)))
    revisions = [_revision(each) for each in sheet.revisions]
    inputs = [(each.name, _input(each)) for each in sheet.inputs]
    width = max((len(name) for name, _ in inputs), default=0)
    described = [
        line
        for name, text in inputs
        for line in plaintext.wrapped(text, f"  input {name:{width}}  ")
    ]
    return ["", f"{heading}: {sheet.title}", *plaintext.columns(revisions, "<<<", "  "), *described]


def _revision(revision: RevisionInfo) -> tuple[str, str, str]:
    dates = (
        f"from {revision.effective}" if revision.effective else "",
        f"through {revision.through}" if revision.through else "",
    )
    return (
        " ".join(filter(None, dates)) or "any date",
        revision.label or "",
        f"{revision.file}:{revision.line}",
    )


def _input(wanted: InputInfo) -> str:
    kind = listing(wanted.choices, "or", most=40) or wanted.unit or wanted.type
    if wanted.missing:
        return f"{kind}; missing from the book: {wanted.missing}"
    need = f"default {wanted.default}" if wanted.default else "" if wanted.required else "optional"
    return "; ".join(filter(None, (kind, need, wanted.label)))
