import time
from html.parser import HTMLParser
from io import BytesIO
from zipfile import ZipFile

import docx
import pytest

from tariffdsl import FileError, InputError
from tariffdsl.documents import word_package
from tariffdsl.documents.formats import SUFFIXES, format_of, to_bytes
from tariffdsl.documents.model import Document, Heading, Paragraph, Table

DOCUMENT = Document(
    "A bill",
    (
        Paragraph("Zoë Ng\r\n1 Elm St", bold=True),
        Heading("Your bill"),
        Table("<>", (("Gas", "$5.00"), ("Tax", "$10.25")), ("Item", "Amount"), ("Total", "$15.25")),
        Paragraph("Thank you."),
    ),
)
CELLS = [["Item", "Amount"], ["Gas", "$5.00"], ["Tax", "$10.25"], ["Total", "$15.25"]]


class Page(HTMLParser):
    def __init__(self, data):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(data.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        if data.strip() and self.tags[-1] != "style":
            self.texts.append(data.strip())


def everywhere(text):
    return Document(text, (Heading(text), Paragraph(text), Table("<", ((text,),), (text,))))


def test_text():
    assert to_bytes(DOCUMENT, "text").decode() == (
        "Zoë Ng\n1 Elm St\n\nYour bill\n\n"
        "  Item   Amount\n  Gas     $5.00\n  Tax    $10.25\n  -------------\n  Total  $15.25\n\n"
        "Thank you.\n"
    )


def test_html():
    page = Page(to_bytes(DOCUMENT, "html"))
    cells = [cell for row in CELLS for cell in row]
    assert page.texts == ["A bill", "Zoë Ng", "1 Elm St", "Your bill", *cells, "Thank you."]
    assert [page.tags.count(tag) for tag in ("h1", "br", "th", "td")] == [1, 1, 2, 6]


def test_word():
    file = docx.Document(BytesIO(to_bytes(DOCUMENT, "docx")))
    assert [(each.style.name, each.text) for each in file.paragraphs if each.text] == [
        ("Normal", "Zoë Ng\n1 Elm St"),
        ("Heading 1", "Your bill"),
        ("Normal", "Thank you."),
    ]
    (table,) = file.tables
    assert [[cell.text for cell in row.cells] for row in table.rows] == CELLS
    assert table.cell(1, 1).paragraphs[0].style.name == "Table Text"


def test_a_word_file_is_small_and_has_nothing_of_the_templates_author():
    data = to_bytes(DOCUMENT, "docx")
    assert len(data) < 8000
    with ZipFile(BytesIO(data)) as archive:
        assert archive.testzip() is None
        assert not any(b"python-docx" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ('A & B <b>Ltd</b> "x" &amp; ]]>', 'A & B <b>Ltd</b> "x" &amp; ]]>'),
        ("a\x00b\x1bc\udc80d\uffffe\tf", "a\ufffdb\ufffdc\ufffdd\ufffde f"),
    ],
)
def test_text_stays_text(typed, shown):
    document = everywhere(typed)
    assert to_bytes(document, "text").decode().count(shown) == 4
    assert Page(to_bytes(document, "html")).texts == [shown] * 5
    file = docx.Document(BytesIO(to_bytes(document, "docx")))
    assert [each.text for each in (*file.paragraphs, *file.tables[0].columns[0].cells)] == [
        shown
    ] * 4


@pytest.mark.parametrize("format", [*SUFFIXES, "pdf"])
def test_the_bytes_are_the_same_on_another_day(format, monkeypatch):
    first, later = to_bytes(DOCUMENT, format), time.time() + 10**7
    word_package._shared_parts.cache_clear()
    monkeypatch.setattr(time, "time", lambda: later)
    assert to_bytes(DOCUMENT, format) == first


def test_the_name_chooses_the_format():
    names = ("a.DOCX", "a.htm", "a.html", "a.txt", "a", "a.2024")
    assert list(map(format_of, names)) == ["docx", "html", "html", "text", "text", "text"]
    for name in ("a.pdf", "a.doc", "a.xlsx", "book.tariff"):
        with pytest.raises(FileError, match=r"\.txt, \.html or \.docx"):
            format_of(name)
    with pytest.raises(InputError, match="text, html, docx or pdf"):
        to_bytes(DOCUMENT, "rtf")
