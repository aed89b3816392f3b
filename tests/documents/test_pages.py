"""Documents with a header, a footer and a margin for symbols."""

import re
from io import BytesIO

import docx
import pypdfium2
import pytest

from tariffdsl import InputError
from tariffdsl.documents.formats import to_bytes
from tariffdsl.documents.model import Document, Heading, Page, Paragraph, Row, Run, Table

PAGE = Page(
    ["WN U-3", "Sheet 7 " * 30], ["Issued May 1"], ["By Town Gas"], margin=36, corner=(144, 108)
)
CHANGE = (Run("$48.00", "del"), Run("$60.00", "ins"))
REDLINE = Document(
    "Sheet 7",
    (
        Heading("Rates"),
        Table("<>", [Row(["Therms"]), Row(["First block", CHANGE], "(I)", indent=2)]),
        Paragraph(
            (Run("Due in "), Run("15", "del"), Run("22", "ins"), Run(" days.")), margin="(C)"
        ),
    ),
    PAGE,
)


def pdf_pages(*blocks):
    file = pypdfium2.PdfDocument(to_bytes(Document("", blocks, PAGE), "pdf"))
    return [page.get_textpage() for page in file]


def box_of(page, text):
    return page.get_charbox(page.search(text).get_next()[0])


def test_every_page_of_a_pdf_has_the_frame_and_the_tables_headings():
    rows = [(f"Lamp {number}", f"${number}.00") for number in range(80)]
    pages = pdf_pages(Table("<>", rows, ("Kind", "Price")))
    texts = [page.get_text_bounded() for page in pages]
    assert len(pages) > 1
    for number, (page, text) in enumerate(zip(pages, texts, strict=True), 1):
        for each in ("WN U-3", "Issued May 1", "By Town Gas", "Price"):
            assert each in text
        assert f"Page {number} of {len(pages)}" in text
        assert not page.get_text_bounded(left=612 - 36 - 144, bottom=792 - 36 - 108).strip()
    assert re.findall(r"(Lamp \d+) (\S+)", " ".join(texts)) == rows


@pytest.mark.parametrize("block", [Paragraph, lambda text: Table("<>", [Row(["A"]), (text, "$1")])])
def test_text_taller_than_a_page_is_all_printed(block):
    pages = pdf_pages(Heading("Terms"), block("wording " * 900))
    assert sum(page.get_text_bounded().count("wording") for page in pages) == 900


def test_a_pdf_has_its_symbols_in_the_margin_beside_the_change():
    (page,) = pdf_pages(*REDLINE.blocks)
    for symbol, text in (("(I)", "First"), ("(C)", "Due")):
        left, bottom, *_ = box_of(page, symbol)
        assert 612 - 36 - 50 < left < 612 - 36 and abs(bottom - box_of(page, text)[1]) < 4
    assert box_of(page, "First")[0] - box_of(page, "Therms")[0] > 20


def test_a_pdf_prints_signs_and_markup_as_typed():
    text = "₹5 × €2 ≥ 3¢, Tromsø <b>&amp;</b>"
    assert text in pdf_pages(Paragraph(text))[0].get_text_bounded()


def test_a_character_that_the_font_lacks_is_refused():
    with pytest.raises(InputError, match=r'no "東" \(U\+6771\), which is in "Gas 東"; write Word'):
        pdf_pages(Paragraph("Gas 東"))


def test_word_has_the_frame_and_strikes_without_tracking():
    file = docx.Document(BytesIO(to_bytes(REDLINE, "docx")))
    (section,) = file.sections
    assert (section.page_width.inches, section.page_height.inches) == (8.5, 11)
    assert section.left_margin.inches == section.top_margin.inches == 0.5
    (header,) = section.header.tables[0].rows
    line = header.cells[0].paragraphs[0]
    assert line.text == "WN U-3"
    assert line.paragraph_format.right_indent.inches == 2 and header.height.inches >= 1.5
    assert section.footer.tables[0].cell(0, 0).text == "Issued May 1"
    _, figures, margin = file.tables[0].rows[1].cells
    runs = [(each.text, each.font.strike, each.underline) for each in figures.paragraphs[0].runs]
    assert runs == [("$48.00", True, None), ("\n", None, None), ("$60.00", None, True)]
    assert margin.text == "(I)"
    assert [each.text for each in file.paragraphs[-2:]] == ["(C)", "Due in 15 22 days."]
    assert not file.element.xpath("//w:ins | //w:del")
