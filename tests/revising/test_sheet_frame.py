from support import book_of
from tariffdsl.documents.model import Document, Paragraph, Table
from tariffdsl.documents.text import to_text
from tariffdsl.revising.sheet.printing import sheet_document

BOOK = """book "Town Power"
  tariff "WN U-9"
  issued by "Town Power Company"
  paper a4
  symbol A for increase "advance"
  input usage: kWh
  input demand: kW

schedule 1 "General"
  revision "Original Sheet 1" effective 2024-01-01
  advice "24-01"
  issued 2023-11-30
  charge energy "Energy" per kWh of usage:
    first 200 kWh per kW of demand
      first 3,000 kWh    18.9¢
      rest               14.6¢
    rest                  3.9¢

schedule 1 "General"
  revision "First Sheet 1" effective 2025-01-01
  advice "24-07"
  issued 2024-12-02
  charge energy "Energy" per kWh of usage:
    first 200 kWh per kW of demand
      first 3,000 kWh    19.9¢
      rest               14.6¢
    rest                  3.9¢
"""
DAYS = {"before": "2024-12-31", "after": "2025-01-01"}


def said(texts):
    document = Document("", tuple(map(Paragraph, texts)))
    return [" ".join(each.split()) for each in to_text(document).split("\n\n")]


def test_the_header_and_footer_say_what_a_filing_needs():
    page = sheet_document(book_of(BOOK), 1).page
    assert said(page.header) == [
        "Town Power",
        "WN U-9",
        "First Sheet 1",
        "Canceling Original Sheet 1",
    ]
    assert said((*page.footer, *page.notes)) == [
        "Advice No. 24-07",
        "Issued December 2, 2024",
        "Effective January 1, 2025",
        "Issued by Town Power Company — By ______________________ Title ________________",
    ]
    assert (page.size, page.margin, page.corner) == ((595.3, 841.9), 36, (144, 108))


def test_a_redline_marks_the_frame_and_has_the_books_legend():
    page = sheet_document(book_of(BOOK), 1, **DAYS).page
    assert said(page.header)[1:3] == ["WN U-9", "[-Original-]{+First+} Sheet 1"]
    assert said(page.footer)[0] == "Advice No. [-24-01-]{+24-07+}"
    assert said(page.notes)[1].startswith("(A) advance; (R) reduction")


def test_blocks_inside_a_block_are_indented_under_it():
    blocks = sheet_document(book_of(BOOK), 1, **DAYS).blocks
    (table,) = (each for each in blocks if isinstance(each, Table))
    assert [(row.indent, *said(row.cells[:2]), row.margin) for row in table.rows] == [
        (0, "Energy", ""),
        (1, "First 200 kWh per kW of demand", ""),
        (2, "First 3,000 kWh", "[-18.9¢-]{+19.9¢+}", "(A)"),
        (2, "All additional", "14.6¢", ""),
        (1, "All additional", "3.9¢", ""),
    ]
