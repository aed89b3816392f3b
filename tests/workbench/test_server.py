"""The workbench's server, over HTTP."""

import codecs
import hashlib
import json
import re
import signal
import socket
import subprocess
import sys
from functools import partial

import httpx
import pytest

from support import ROOT, tariffc
from tariffdsl.api.loading import bundled_books

CASE = {"schedule": "1", "start": "2021-02-01", "end": "2021-03-01", "inputs": {"usage": "60"}}


@pytest.fixture(scope="module")
def http():
    with httpx.Client(trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def connect(serve, http):
    def ask(url, action, **body):
        return http.post(f"{url}api/{action}", content=json.dumps(body)).json()

    return lambda book: partial(ask, serve(book).url)


@pytest.fixture
def ask(connect, book):
    return connect(book)


def opened(ask, name):
    return next(each for each in ask("check")["files"] if each["name"] == name)


def edit(book, name, old, new):
    return {name: (book / name).read_text().replace(old, new)}


def test_the_command_serves_until_interrupted(book, http):
    command = [sys.executable, "-m", "tariffdsl", "serve", book, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            url = process.stdout.readline().decode().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", url)
            assert "<title>Tariff workbench</title>" in http.get(url).text
        finally:
            process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 0


def test_a_busy_port_and_an_unknown_book_are_explained(book):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = tariffc("serve", book, "--port", taken.getsockname()[1])
    assert (result.exit_code, "is not free" in result.stderr) == (1, True)
    assert "there is no folder, file or bundled book" in tariffc("serve", book / "no").stderr


def test_only_its_own_page_is_answered(serve, book, http):
    url, other = httpx.URL(serve(book).url), httpx.URL(serve(book).url)
    api = url.join("api/check")
    own = {"Origin": f"http://127.0.0.1:{url.port}"}
    assert http.post(api, json={}, headers=own).status_code == 200
    for path in ("/", "/workbench.js", other.path, url.path[:-2] + "/", "/é/"):
        assert http.get(url.join(path)).status_code == 403
    assert http.post(url.join("/api/check"), json={}).status_code == 403
    for headers in (
        {"Host": f"example.com:{url.port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://example.com"},
        {"Origin": f"http://127.0.0.1:{other.port}"},
        {"Origin": "null"},
    ):
        assert http.post(api, json={}, headers=headers).status_code == 403
    assert http.get(f"{url}..%2Fapp.py").status_code == 404
    assert http.post(f"{url}api/_read", json={}).status_code == 404


def test_the_policy_admits_nothing_inline_and_nothing_from_elsewhere(serve, book, http):
    page = http.get(serve(book).url)
    policy = page.headers["Content-Security-Policy"]
    nonce = re.search('name="style-nonce" content="(.+?)"', page.text)[1]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    sources = {word for rule in policy.split(";") for word in rule.split()[1:]}
    assert sources == {"'none'", "'self'", f"'nonce-{nonce}'", "'script'"}


@pytest.mark.parametrize("body", ["", "[]", '{"edits": {"1.tariff": 5}}', '{"edits": []}'])
def test_a_malformed_request_is_refused(serve, book, http, body):
    answer = http.post(f"{serve(book).url}api/check", content=body)
    assert answer.status_code in (400, 422)
    assert "request" in answer.json()["error"]


def test_unsaved_edits_are_checked_together_at_utf16_columns(ask, book):
    edits = edit(
        book, "7.tariff", '"Assistance": $0.02 per therm of usage', '"🔥": $1/therm * usge'
    )
    edits["new.tariff"] = "let limit = 5\n"
    slip, twice = ask("check", edits=edits)["problems"][:2]
    column = len('  charge assistance "xx": $1/therm * ')
    assert (slip["file"], slip["place"]) == ("7.tariff", [4, column, 4, column + 4])
    assert slip["help"] == 'did you mean "usage"?'
    assert [(each["file"], each["place"]) for each in twice["related"]] == [
        ("book.tariff", [7, 4, 7, 9])
    ]
    assert not (book / "new.tariff").exists()


def test_the_bill_and_chart_set_the_edit_beside_the_saved_book(ask, book):
    bill = ask("bill", edits=edit(book, "1.tariff", "$0.50", "$0.60"), **CASE)
    assert [(each["amount"], each["was"]) for each in bill["lines"]] == [
        ("$10.00", None),
        ("$36.00", "$30.00"),
        ("$1.20", None),
    ]
    assert bill["total"] == "$47.20"
    assert bill["saved"] == {"total": "$41.20", "change": "+$6.00 (+14.56%)"}
    assert "Not filed." in bill["notices"][0]
    points = {each["at"]: (each["saved"], each["edited"]) for each in bill["chart"]["points"]}
    assert points[0] == ("10.00", "10.00")
    assert points[100] == ("62.00", "72.00")
    assert points[105] == (None, None)  # over the schedule's limit


def test_the_chart_runs_through_a_usage_that_is_worked_out(ask, book):
    reading = "therms, default dial\n  input dial: therms\n"
    agreement = '  require usage = (dial otherwise usage), else "They differ."\n'
    edits = edit(book, "book.tariff", "therms\n  omitted", f"{reading}{agreement}  omitted")
    points = ask("bill", edits=edits, **CASE | {"inputs": {"dial": "20"}})["chart"]["points"]
    assert [(each["at"], each["edited"]) for each in points if each["here"]] == [(20, "20.40")]
    assert (points[-1]["at"], points[-1]["edited"]) == (40, "30.80")


def test_an_empty_field_is_not_zero(ask):
    bill = ask("bill", **CASE | {"inputs": {"usage": " "}})
    assert ("total" in bill, bill["missing"]) == (False, ["usage"])
    assert ask("bill", **CASE | {"end": ""})["refusal"] == "enter the dates of service"


def test_an_input_that_the_edit_adds_is_kept_from_the_saved_book(ask, book):
    edits = edit(book, "7.tariff", "usage\n", "usage * homes\n  input homes: whole number\n")
    bill = ask("bill", edits=edits, **CASE | {"inputs": {"usage": "60", "homes": "2"}})
    assert (bill["total"], bill["saved"]["total"]) == ("$42.40", "$41.20")


def test_a_revision_without_an_example_offers_its_first_month(ask):
    old, new = ask("check")["schedules"][0]["revisions"]
    assert (old["start"], old["end"], old["examples"]) == ("2020-01-01", "2020-02-01", [])
    assert new["examples"][0]["inputs"] == {"usage": "60 therms"}


@pytest.mark.parametrize("name", [each for each in bundled_books() if "/" not in each])
def test_each_example_of_a_bundled_schedule_fills_the_form_for_a_bill(connect, name):
    ask = connect(name)
    answer = ask("check")
    assert answer["problems"] == []
    for schedule in answer["schedules"]:
        for example in schedule["revisions"][-1]["examples"][:1]:
            assert "total" in ask("bill", schedule=schedule["name"], **example)


@pytest.mark.parametrize(
    ("mark", "encoding", "newline"),
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (b"", "cp1252", "\r\n"),
        (b"", "utf-8", "\r"),
    ],
)
def test_saving_keeps_the_encoding_and_line_ends(ask, book, mark, encoding, newline):
    (book / "8.tariff").write_bytes(mark + f"# Café{newline}# old{newline}".encode(encoding))
    file = opened(ask, "8.tariff")
    assert file["text"] == "# Café\n# old\n"
    saved = ask("save", name="8.tariff", text="# Café\n# “new”\n", version=file["version"])
    expected = mark + f"# Café{newline}# “new”{newline}".encode(encoding)
    assert (book / "8.tariff").read_bytes() == expected
    assert saved["version"] == opened(ask, "8.tariff")["version"] != file["version"]
    assert len(list(book.iterdir())) == 4


def test_a_character_that_the_encoding_lacks_needs_leave_to_use_utf8(ask, book):
    (book / "8.tariff").write_bytes(b"# Caf\xe9\r\n")
    save = partial(ask, "save", name="8.tariff", version=opened(ask, "8.tariff")["version"])
    assert "cp1252" in save(text="# ≤\n")["needs_utf8"]
    assert "error" in save(text="# \0\n")
    assert "error" in save(text="# \ud83d\n", utf8=True)
    assert (book / "8.tariff").read_bytes() == b"# Caf\xe9\r\n"
    save(text="# ≤\n", utf8=True)
    assert (book / "8.tariff").read_bytes() == "# ≤\r\n".encode()


def test_a_change_on_disk_is_never_overwritten_unasked(ask, book):
    path, version = book / "7.tariff", opened(ask, "7.tariff")["version"]
    path.write_text("# theirs\n")
    for claimed in (version, None):
        conflict = ask("save", name="7.tariff", text="# mine\n", version=claimed)["conflict"]
        assert conflict["text"] == path.read_text() == "# theirs\n"
    path.unlink()
    assert (
        "deleted" in ask("save", name="7.tariff", text="", version=version)["conflict"]["message"]
    )
    assert not path.exists()


def test_a_read_only_file_stays_as_it_is(ask, book):
    (book / "7.tariff").chmod(0o444)
    answer = ask("save", name="7.tariff", text="", version=opened(ask, "7.tariff")["version"])
    assert answer == {"error": "7.tariff is read-only"}


def test_no_file_outside_the_book_is_touched(ask, book, tmp_path):
    outside = tmp_path / "outside.tariff"
    outside.write_text("# private\n")
    (book / "link.tariff").symlink_to(outside)
    (book / "dangling.tariff").symlink_to(tmp_path / "absent.tariff")
    (book / "sub").mkdir()
    before = set(tmp_path.rglob("*"))
    answer = ask("check")
    assert "private" not in json.dumps(answer)
    assert [each["file"] for each in answer["problems"]] == ["dangling.tariff", "link.tariff"]
    assert ask("bill", **CASE) == {"has_errors": True}
    names = ["link.tariff", "dangling.tariff", "../outside.tariff", str(outside), "..\\x.tariff"]
    for name in [*names, "sub/x.tariff", "notes.txt", ".x.tariff", "con.tariff", "a\0.tariff", ""]:
        assert "error" in ask("save", name=name, text="# mine\n", version=None), name
    assert (outside.read_text(), set(tmp_path.rglob("*"))) == ("# private\n", before)


def test_a_one_file_book_has_no_neighbours(connect, book):
    ask = connect(book / "book.tariff")
    assert [each["name"] for each in ask("check")["files"]] == ["book.tariff"]
    assert "error" in ask("save", name="new.tariff", text="", version=None)
    assert "error" in ask("name", name="new")


def test_a_new_name_is_completed_or_refused(ask):
    assert ask("name", name=" 2 ") == {"name": "2.tariff"}
    assert "already has" in ask("name", name="BOOK")["error"]
    assert "can't be used" in ask("name", name="../2")["error"]


def test_a_bundled_book_is_only_ever_copied(connect, book, tmp_path):
    ask = connect("gallery/tokyo-gas")
    file = opened(ask, "tokyo-gas.tariff")
    assert "bundled" in ask("save", **file | {"text": file["text"]})["error"]
    assert "there already" in ask("copy", name=book.name)["error"]
    assert "can't be used" in ask("copy", name="../elsewhere")["error"]
    ask("copy", name="mine")
    ask("save", **file | {"text": "# mine\n"})
    assert (tmp_path / "mine" / "tokyo-gas.tariff").read_text() == "# mine\n"


def test_every_bundled_library_has_its_licence():
    lock = json.loads((ROOT / "tariffdsl/workbench/frontend/package-lock.json").read_text())
    licences = (ROOT / "tariffdsl/workbench/static/licences.txt").read_text(encoding="utf-8")
    for name, version in lock["packages"][""]["devDependencies"].items():
        assert name == "esbuild" or f"==== {name} {version} ====" in licences


def test_the_bundle_was_built_from_todays_sources():
    frontend, digest = ROOT / "tariffdsl/workbench/frontend", hashlib.sha256()
    sources = [f"src/{each.name}" for each in (frontend / "src").iterdir()]
    for name in ("build.js", "package-lock.json", *sorted(sources)):
        digest.update(f"{name}\n{(frontend / name).read_text(encoding='utf-8')}".encode())
    bundle = (frontend.parent / "static/workbench.js").read_text(encoding="utf-8")
    assert digest.hexdigest() in bundle[:200], "run npm ci && npm run build in the frontend folder"
