"""Runs the examples in the docs. Each page's blocks run in order, in one empty folder.

```tariff             must parse; with a `book` header, it must check without a diagnostic
```ANY file=NAME      is saved as NAME; with `append=NAME`, it is added to NAME
```console            each `$ tariffc ...` must print what follows it, where `...` is anything
```python, ```pycon   run in one namespace; pycon as a doctest
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from support import ROOT, diagnostics_of, tariffc
from tariffdsl.billing.engine import parse_source

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("tariffs/*/*.md")])
BLOCK = re.compile(r"^```(\w+)(?: (file|append)=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_console(text):
    for step in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, expected = step.partition("\n")
        program, *args = shlex.split(command)
        if program == "cat":
            printed = Path(args[0]).read_text(encoding="utf-8")
        else:
            assert program == "tariffc", command
            result = tariffc(*args, interleaved=True)
            printed = result.output
            assert result.exit_code == 0 or expected.strip(), f"{command}\n{printed}"
        matches = doctest.OutputChecker().check_output(expected.strip(), printed.strip(), FLAGS)
        assert matches or not expected.strip(), f"{command}\nprinted:\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, mode, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            with open(file, "w" if mode == "file" else "a", encoding="utf-8") as saved:
                saved.write(text)
        elif language == "tariff" and re.search(r"^book ", text, re.MULTILINE):
            assert diagnostics_of(text) == ()
        elif language == "tariff":
            assert parse_source("fragment.tariff", text).diagnostics == ()
        elif language == "console":
            run_console(text)
        elif language == "python":
            exec(text, namespace)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, namespace, name_of(page), None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            namespace = test.globs


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
