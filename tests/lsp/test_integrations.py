"""The TextMate grammar, the VS Code extension, the pre-commit hook and shell completion."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from support import ROOT
from tariffdsl.cli import hook, main
from tariffdsl_compiler.syntax.parser_tables import tables

EXTENSION = ROOT / "grammar" / "vscode"
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def read_json(name):
    return json.loads((EXTENSION / name).read_text(encoding="utf-8"))


def test_the_textmate_grammar_is_in_step_with_the_language():
    writer = runpy.run_path(EXTENSION / "write_syntax.py")
    written = json.loads(writer["syntax"]())
    assert read_json("tariff.tmLanguage.json") == written, "run grammar/vscode/write_syntax.py"
    listed = " ".join([*writer["DECLARING"], *writer["JOINING"]]).split()
    assert set(listed) <= tables().keywords.keys()


def keywords_in(line):
    """As TextMate does: the earliest match wins, and then the first rule."""
    rules, at = read_json("tariff.tmLanguage.json")["patterns"], 0
    while found := [
        (it, each) for each in rules if (it := re.compile(each["match"]).search(line, at))
    ]:
        match, rule = min(found, key=lambda each: each[0].start())
        for group, scope in rule["captures"].items():
            if scope["name"].startswith(("keyword", "storage")):
                yield match[int(group)]
        at = match.end()


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ('schedule 505 "Gas per therm" # of note', ["schedule"]),
        ("  let rate = limit * balance", ["let"]),
        ("    rate = 5 therms", []),
        ("  Charge per therm of usage:", ["Charge", "per", "of"]),
        ("  rate changes split by days", ["rate changes", "by"]),
    ],
)
def test_textmate_colours_keywords_by_position(line, keywords):
    assert list(keywords_in(line)) == keywords


def test_the_extension_has_the_files_that_it_names():
    manifest = read_json("package.json")
    (language,), (grammar,) = map(manifest["contributes"].get, ("languages", "grammars"))
    assert read_json(grammar["path"])["scopeName"] == grammar["scopeName"]
    assert read_json(language["configuration"])["comments"] == {"lineComment": "#"}
    assert '["lsp"]' in (EXTENSION / manifest["main"]).read_text()


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "tests/workbench/book", tmp_path / "gas")


def run_hook(*args):
    return CliRunner().invoke(hook.command, args, catch_exceptions=False)


def test_the_hook_checks_the_whole_book_once(book):
    assert run_hook("gas/1.tariff").exit_code == 0
    (book / "7.tariff").write_text('rider 8 "Other"\n')
    result = run_hook("gas/7.tariff", "gas/book.tariff")
    assert result.exit_code == 1
    assert result.output.count("1.tariff:5:") == 1
    assert run_hook().exit_code == 0


def test_the_hook_takes_one_file_books_singly_and_can_be_strict(book):
    (book.parent / "a.tariff").write_text('book "A"\nlet spare = 1\n')
    (book.parent / "b.tariff").write_text('book "B"\nlet broken =\n')
    assert run_hook("a.tariff").exit_code == 0
    assert run_hook("--strict", "a.tariff").exit_code == 1
    assert run_hook("b.tariff").exit_code == 1


@needs_git
def test_the_defined_hook_notices_a_deleted_sheet(book):
    for step in ("init", "add .", "commit -m Rates", "rm gas/7.tariff"):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
        subprocess.run(["git", *identity, *step.split()], check=True, capture_output=True)
    entry = re.search("entry: python (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text())[1]
    done = subprocess.run([sys.executable, *shlex.split(entry)], capture_output=True, text=True)
    assert (done.returncode, "unknown-sheet" in done.stdout) == (1, True)


def complete(instruction, **variables):
    variables["_TARIFFC_COMPLETE"] = instruction
    return CliRunner().invoke(main, env=variables, prog_name="tariffc").stdout


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_each_shell_has_a_completion_script(shell):
    assert f"_TARIFFC_COMPLETE={shell}_complete" in complete(f"{shell}_source")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("tariffc se", "plain,serve"),
        ("tariffc serve cascade-w", "plain,cascade-wa-gas"),
        ("tariffc serve ./my", "file,./my"),
        ("tariffc check x --str", "plain,--strict"),
    ],
)
def test_the_shell_completes_commands_books_and_options(typed, offered):
    assert complete(
        "bash_complete", COMP_WORDS=typed, COMP_CWORD=str(typed.count(" "))
    ).split() == [offered]
