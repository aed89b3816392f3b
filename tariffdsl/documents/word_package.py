"""The Word file around a document's XML: its styles, and the other parts that every file shares.

python-docx makes those once.
"""

from collections.abc import Mapping
from functools import cache
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.documents import layout

# By the name of each one's root element, which is also its id in the body.
_PARTS = {"document": "word/document.xml", "hdr": "word/header1.xml", "ftr": "word/footer1.xml"}
_NAMESPACES = (
    'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
    ' xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"'
)


def packaged(contents: Mapping[str, str]) -> bytes:
    """`contents` has the XML inside `document`, and inside both or neither of `hdr` and `ftr`."""
    file = BytesIO(_shared_parts("hdr" in contents))
    with ZipFile(file, "a") as archive:
        for root, content in contents.items():
            xml = (
                '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
                f"<w:{root} {_NAMESPACES}>{content}</w:{root}>"
            )
            _add(archive, _PARTS[root], xml.encode())
    return file.getvalue()


def _add(archive: ZipFile, name: str, data: bytes) -> None:
    entry = ZipInfo(name)  # dated 1980, not today
    entry.create_system = 0  # the same on every system
    archive.writestr(entry, data, ZIP_DEFLATED)


@cache
def _shared_parts(is_framed: bool) -> bytes:
    """A Word file that lacks only its body, and the header and footer that frame it."""
    file = BytesIO()
    with ZipFile(BytesIO(_blank_file(is_framed))) as blank, ZipFile(file, "w") as archive:
        for name in blank.namelist():
            if name not in _PARTS.values():
                _add(archive, name, blank.read(name))
    return file.getvalue()


@naming_missing_packages()
def _blank_file(is_framed: bool) -> bytes:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
    from docx.opc.packuri import PackURI
    from docx.opc.part import Part
    from docx.shared import Pt

    blank = docx.Document()
    # The template's author, dates, thumbnail and unused styles would go out in every file.
    needed = (RELATIONSHIP_TYPE.OFFICE_DOCUMENT, RELATIONSHIP_TYPE.STYLES)
    for links in (blank.part.package.rels, blank.part.rels):
        for key in [key for key, link in links.items() if link.reltype not in needed]:
            del links[key]
    styles = blank.styles
    for style in list(styles):
        if style.name not in ("Normal", "Default Paragraph Font", "Normal Table"):
            style.delete()
    normal = styles["Normal"]
    normal.font.name, normal.font.size = "Calibri", Pt(11)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(9), 1.1

    heading = styles.add_style("Heading 1", WD_STYLE_TYPE.PARAGRAPH, builtin=True)
    heading.base_style = normal
    heading.font.size, heading.font.bold = Pt(14), True
    heading.paragraph_format.space_before, heading.paragraph_format.keep_with_next = Pt(14), True

    cell = styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH)
    cell.base_style, cell.font.size = normal, Pt(9)
    cell.paragraph_format.space_before = cell.paragraph_format.space_after = Pt(1)

    title = styles.add_style("Title", WD_STYLE_TYPE.PARAGRAPH, builtin=True)
    title.base_style, title.paragraph_format.alignment = heading, WD_ALIGN_PARAGRAPH.CENTER

    if is_framed:
        normal.font.name, normal.font.size = "Arial", Pt(layout.TEXT_SIZE)
        normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(5), 1.0
        normal.paragraph_format.widow_control = True
        heading.font.size, title.font.size = Pt(layout.TEXT_SIZE), Pt(layout.TITLE_SIZE)
        heading.paragraph_format.space_before, heading.paragraph_format.space_after = Pt(7), Pt(3)
        title.paragraph_format.space_before = Pt(0)
        cell.font.size = Pt(layout.TABLE_SIZE)
        cell.paragraph_format.space_before = cell.paragraph_format.space_after = Pt(1.5)
        for key, content, link in (
            ("hdr", CONTENT_TYPE.WML_HEADER, RELATIONSHIP_TYPE.HEADER),
            ("ftr", CONTENT_TYPE.WML_FOOTER, RELATIONSHIP_TYPE.FOOTER),
        ):
            part = Part(PackURI(f"/{_PARTS[key]}"), content, b"", blank.part.package)
            blank.part.rels.add_relationship(link, part, key)

    file = BytesIO()
    blank.save(file)
    return file.getvalue()
