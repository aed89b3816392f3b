import docx
import pytest
from docx.oxml.parser import parse_xml

from tariffdsl import TariffError
from tariffdsl.files.documents import read_document


def pdf_of(*pages):
    """A PDF with one line of text on each page."""
    kids = " ".join(f"{4 + 2 * at} 0 R" for at in range(len(pages)))
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>",
        "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ]
    for text in pages:
        drawn = f"BT /F1 12 Tf 72 700 Td ({text}) Tj ET" if text else "72 72 300 300 re f"
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Contents {len(objects) + 2} 0 R"
            "/Resources<</Font<</F1 3 0 R>>>>>>",
            f"<</Length {len(drawn)}>>\nstream\n{drawn}\nendstream",
        ]
    body, index = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, each in enumerate(objects, 1):
        index += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{each}\nendobj\n"
    end = f"trailer\n<</Size {len(objects) + 1}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF"
    return (body + index + end).encode()


@pytest.fixture
def read(tmp_path):
    def saved(data):
        (tmp_path / "filed").write_bytes(data)
        return read_document(tmp_path / "filed")

    return saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac-roman", "shift-jis"])
def test_text_in_any_encoding(read, encoding):
    assert "$1.21464 per therm" in read("§ 4: $1.21464 per therm\r\n".encode(encoding)).text


def test_a_mark_may_be_inside_a_figure_or_between_two(read):
    assert read(rb"\$1<u>3</u>.00").text.split("\n") == ["$13.00", "$1 3 .00"]


def test_a_pdf_says_which_pages_have_no_text(read):
    document = read(pdf_of("Basic $11.25", "", "Gas $1.21464"))
    assert document.text.split() == ["Basic", "$11.25", "Gas", "$1.21464"]
    assert document.blank_pages == (2,)


def test_word_tables_footers_and_redlines(tmp_path):
    word = docx.Document()
    word.sections[0].footer.paragraphs[0].text = "Effective August 1, 2018"
    cell = word.add_table(1, 1).cell(0, 0).paragraphs[0]
    cell.add_run("$1")
    cell.add_run("0").font.strike = True
    cell.add_run("3").font.underline = True
    cell.add_run(".00")
    cell.add_run("2").font.superscript = True
    tracked = word.add_paragraph("$0.")
    space = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
    for change, tag, text in (("del", "delText", "25"), ("ins", "t", "31")):
        xml = f"<w:{change} {space}><w:r><w:{tag}>{text}</w:{tag}></w:r></w:{change}>"
        tracked._p.append(parse_xml(xml))
    word.save(tmp_path / "filed.docx")
    words = read_document(tmp_path / "filed.docx").text.split()
    assert " ".join(words) == "$13.00 2 $10.00 2 $0.31 $0.25 Effective August 1, 2018"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pdf_of("", ""), "has no text, so it is probably a scan"),
        (b"%PDF-1.4\nthe rest is lost", "is a damaged PDF"),
        (b"PK\x03\x04 the rest is lost", "is damaged, or is not a Word document"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .docx or PDF"),
        (b"{\\rtf1\\fs24 $5.00}", "save it as .docx or PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text, PDF or Word"),
        (b" \n", "has no text"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_refused(read, data, message):
    with pytest.raises(TariffError, match=message):
        read(data)
