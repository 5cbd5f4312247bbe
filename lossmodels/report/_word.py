"""A report as a Word file, in Word's own styles so that a validator can finish it there."""

import io
from collections.abc import Sequence
from datetime import date, datetime

import docx
from docx.document import Document as WordFile
from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt
from docx.text.paragraph import Paragraph

from lossmodels._utils.progress import tracked
from lossmodels.report._axes import as_png
from lossmodels.report._blocks import Block, Code, Facts, Findings, Fold, Plot, Subtitle, Table, Text
from lossmodels.report._document import Document, FirstPage
from lossmodels.report._text import printable
from lossmodels.report._word_file import sealed
from lossmodels.report._word_styles import TEXT_WIDTH, VERDICT_COLOURS, set_styles
from lossmodels.report._word_tables import add_table


class _Writer:
    def __init__(self, file: WordFile) -> None:
        self.file = file
        # python-docx searches all styles for every paragraph that is given one.
        self.styles = {style.name: style.style_id for style in file.styles}

    def paragraph(self, text: str, style: str = "Normal", into: Paragraph | None = None) -> Paragraph:
        paragraph = self.file.add_paragraph() if into is None else into
        paragraph._p.style = self.styles[style]
        if text:
            paragraph.add_run(printable(text))
        return paragraph

    def findings(self, block: Findings, *, in_order: bool = False) -> None:
        for finding in block.findings if in_order else block.doubts + block.others:
            paragraph = self.paragraph("", "Finding")
            level = paragraph.add_run(f"{finding.level.upper()}\t")
            level.bold, level.font.size, level.font.color.rgb = True, Pt(8), VERDICT_COLOURS[finding.level]
            paragraph.add_run(printable(block.place(finding))).bold = True
            paragraph.add_run(printable(f"{finding.message} "))
            paragraph.add_run(printable(finding.code))._r.style = self.styles["Finding Code"]

    def plot(self, block: Plot, width: int = TEXT_WIDTH, into: Paragraph | None = None) -> None:
        run = self.paragraph("", "Picture", into).add_run()
        shape = run.add_picture(io.BytesIO(as_png(block.picture)), width=width)
        shape._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        shape._inline.docPr.set("descr", printable(block.caption))

    def table(self, block: Table, *, header: bool = True) -> None:
        if block.caption:
            self.paragraph(block.caption, "Caption").paragraph_format.keep_with_next = True
        add_table(self.file.add_table(0, len(block.headers)), block, TEXT_WIDTH, header=header)
        # Without a paragraph between them, Word joins two tables.
        for note in block.notes or [""]:
            self.paragraph(note, "Table Note" if note else "Table End")

    def blocks(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            match block:
                case Text():
                    self.paragraph(block.text)
                case Subtitle():
                    self.paragraph(block.text, "Heading 2")
                case Code():
                    for line in printable(block.text).rstrip("\n").split("\n"):
                        self.paragraph(line, "Code")
                case Facts():
                    rows = [list(row) for row in block.rows]
                    self.table(Table("", ["", ""], [False, False], rows), header=False)
                case Findings():
                    self.findings(block)
                case Table():
                    self.table(block)
                case Plot():
                    self.plot(block)
                    self.paragraph(block.caption, "Caption")
                case Fold():
                    self.blocks(block.blocks)

    def first_page(self, first: FirstPage) -> None:
        self.paragraph(first.name, "Capital")
        self.paragraph(first.figure, "Capital Figure")
        self.paragraph(first.interval, "Capital")
        self.paragraph("", "Table End")
        pair, widths = self.file.add_table(1, 2), (Mm(108), TEXT_WIDTH - Mm(108))
        pair.autofit = False
        for column, width in zip(pair.columns, widths, strict=True):
            column.width = column.cells[0].width = Mm(width / Mm(1))
        left, right = pair.rows[0].cells
        self.plot(first.plot, widths[0] - Mm(5), left.paragraphs[0])
        self.paragraph(first.plot.caption, "Caption", left.add_paragraph())
        self.paragraph("", "Table End", right.paragraphs[0])
        add_table(right.add_table(0, len(first.beside.headers)), first.beside, widths[1] - Mm(4))
        self.paragraph("What the checks found", "Heading 2")
        self.paragraph(first.verdict).runs[0].bold = True
        self.findings(first.findings, in_order=True)
        self.paragraph(first.expectations)
        self.paragraph("The validator's conclusion", "Heading 2")
        box = self.file.add_table(1, 1, "Table Grid")
        # Room to write in, of about what the findings leave of the page.
        box.rows[0].height = Mm(max(105 - sum(6 + len(f.message) / 18 for f in first.findings.findings), 20))
        for k, line in enumerate(printable(first.conclusion or first.no_conclusion).split("\n")):
            paragraph = box.cell(0, 0).add_paragraph() if k else box.cell(0, 0).paragraphs[0]
            self.paragraph(line, "Normal" if first.conclusion else "Caption", paragraph)
        line_to_sign = self.paragraph("".join(f" {word} \t" for word in first.to_sign).lstrip(" "))
        line_to_sign.paragraph_format.space_before = Pt(24)
        for place in range(1, len(first.to_sign) + 1):
            line_to_sign.paragraph_format.tab_stops.add_tab_stop(
                Mm(TEXT_WIDTH.mm * place / len(first.to_sign)), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.LINES
            )


def _number_pages(file: WordFile) -> None:
    number = OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"})
    footer = file.sections[0].footer.paragraphs[0]
    number.append(footer.add_run("1")._r)
    footer._p.append(number)


def as_word(document: Document, day: date) -> bytes:
    """Everything that the HTML page folds away stands in full."""
    file = docx.Document()
    set_styles(file)
    _number_pages(file)
    about, writer = file.core_properties, _Writer(file)
    about.title, about.author, about.comments = printable(document.title)[:255], "", ""
    about.created = about.modified = datetime(day.year, day.month, day.day)
    writer.paragraph(document.title, "Title")
    writer.paragraph(document.subtitle, "Subtitle")
    if document.first_page:
        writer.first_page(document.first_page)
    titles = [f"{number}. {section.title}" for number, section in enumerate(document.filled, 1)]
    contents = writer.paragraph(" \u2003".join(title.replace(" ", "\u00a0") for title in titles), "Caption")
    contents.paragraph_format.page_break_before = True
    for title, section in zip(tracked(titles, "Word file"), document.filled, strict=True):
        writer.paragraph(title, "Heading 1")
        writer.blocks(section.blocks)
    return sealed(file)
