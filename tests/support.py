"""What many tests need."""

import json
from inspect import signature
from pathlib import Path
from textwrap import dedent

import pytest
from click.testing import CliRunner

from tariffdsl.api.loading import book_from_sources, check_sources
from tariffdsl.cli import main

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


# Before click 8.2, standard error is kept apart only on request.
_APART = {"mix_stderr": False} if "mix_stderr" in signature(CliRunner).parameters else {}


def book_of(text):
    """Load a book from its text, which may be indented."""
    return book_from_sources({"test.tariff": dedent(text)})


def diagnostics_of(text):
    return check_sources({"test.tariff": dedent(text)}).diagnostics


def tariffc(*args, interleaved=False):
    """Run a command in this process. A traceback fails the test.

    With `interleaved`, `output` has both streams on every version of click.
    """
    return CliRunner(**({} if interleaved else _APART)).invoke(
        main, [str(arg) for arg in args], catch_exceptions=False, prog_name="tariffc"
    )


def tariffc_json(*args):
    result = tariffc(*args, "--format", "json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)
