"""The options for a customer's letter or budget bill, which `rebill` and `plan` share."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click
from attrs import frozen

from tariffdsl.base import plaintext
from tariffdsl.base.atomic import check_writable, write_atomically
from tariffdsl.cli.options import Command
from tariffdsl.cli.output import echo, echo_json, echo_result, warn
from tariffdsl.documents.formats import SUFFIXES, format_of

if TYPE_CHECKING:
    from tariffdsl.accounts.letters import Letter
    from tariffdsl.accounts.plan.result import PaymentPlan
    from tariffdsl.accounts.rebill.result import Rebill

_PRINTED = "-"
_ADDRESSEE = ("account", "name", "address")
# Each flag, by the argument of `Rebill.document` or `PaymentPlan.bill` that it gives.
_FLAGS = {
    **{name: name for name in ("utility", *_ADDRESSEE, "circumstances")},
    "dated": "letter-date",
    "bill_date": "bill-date",
}


@frozen
class LetterRequest:
    """`path` is None if no letter is wanted."""

    path: str | None
    format: str | None
    details: dict[str, Any]

    def for_many(self) -> dict[str, Any]:
        """The arguments that ask the book for a letter an account."""
        if self.path == _PRINTED:
            raise click.UsageError("with --all-accounts, --notice needs a folder for the letters")
        if own := [name for name in _ADDRESSEE if name in self.details]:
            raise click.UsageError(f"--{own[0]} is for one account; give many theirs in a column")
        return {"letters": self.path, "letter_format": self.format, "letter_details": self.details}

    def check_for_one(self, history: str, output: str | None) -> None:
        if self.path is None:
            return
        if self.path == _PRINTED:
            if self.format not in (None, "text"):
                raise click.UsageError(f"a letter in {self.format} needs a file: --notice FILE")
            return
        if _is_among(self.path, [history]):
            raise click.UsageError("--notice names the history itself; choose another file")
        if _is_among(self.path, filter(None, [output])):
            raise click.UsageError("--notice and -o name the same file; choose another")
        format_of(self.path)
        check_writable(self.path)

    def save(self, letter: Letter | None) -> None:
        if letter and self.path and self.path != _PRINTED:
            write_atomically(self.path, letter.to_bytes(self.format or format_of(self.path)))

    def deliver(
        self, result: Rebill | PaymentPlan, letter: Letter, format: str, explain: bool
    ) -> None:
        """The notices are for the sender, so they are kept apart from the letter."""
        notices = tuple(dict.fromkeys((*result.notices, *letter.notices)))
        if format == "json":
            found = [each.to_dict() for each in notices]
            echo_json({**result.to_dict(), "notices": found, "letter": str(letter)})
            return
        if self.path == _PRINTED:
            echo(str(letter))
            if explain:
                warn(result.explain())
        else:
            echo_result(result, format, explain)
        if unsaid := notices if self.path == _PRINTED and not explain else letter.notices:
            warn("\n".join(plaintext.notice_lines(unsaid)))


def _is_among(path: str, others: Iterable[str]) -> bool:
    return any(
        os.path.samefile(path, each)
        if os.path.exists(path) and os.path.exists(each)
        else os.path.realpath(path) == os.path.realpath(each)
        for each in others
    )


def letter_options(command: Command) -> Command:
    """Passes `letter`, a `LetterRequest`. It takes in the command's own options for the letter."""

    @click.option(
        "--notice",
        metavar="[FILE]",
        is_flag=False,
        flag_value=_PRINTED,
        help="Write the customer's letter or bill to FILE; with no FILE, or -, print it instead. "
        "With --all-accounts, FILE is a folder.",
    )
    @click.option(
        "--notice-format",
        type=click.Choice(list(SUFFIXES), case_sensitive=False),
        help="The kind of file.  [default: by FILE's ending, or else text]",
    )
    @click.option("--utility", multiple=True, metavar="LINE", help="The sender; repeat for more.")
    @click.option("--account", metavar="NUMBER", help="The account, if no column gives it.")
    @click.option("--name", metavar="TEXT", help="The customer, if no column gives it.")
    @click.option("--address", multiple=True, metavar="LINE", help="The address; repeat for more.")
    @functools.wraps(command)
    def with_letter(notice: str | None, notice_format: str | None, **others: Any) -> Any:
        given = {name: others.pop(name, None) for name in _FLAGS}
        details = {
            name: "\n".join(value) if isinstance(value, tuple) else value
            for name, value in given.items()
            if value
        }
        flags = [*map(_FLAGS.get, details), *(["notice-format"] if notice_format else [])]
        if flags and not notice:
            raise click.UsageError(f"--{flags[0]} is for the letter, so add --notice")
        return command(letter=LetterRequest(notice or None, notice_format, details), **others)

    return with_letter
