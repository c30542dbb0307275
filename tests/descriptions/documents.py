"""Synthetic descriptions as text, Word, PDF and mail."""

import io
import random
import textwrap
import zipfile
from email.message import EmailMessage
from email.utils import make_msgid

import docx
from reportlab.pdfgen.canvas import Canvas

from tests.support import DATA

TEXT = """Team name: Owner
Team leader: The lead, Example Institute, lead@example.org
Model description
A negative binomial for each county, à la Müller.
Data: these words stay in the description.
Variables
1. Cases in earlier years
Computational resources: R on a laptop
Publications: None
Participation agreement: The lead, 1 April 2030
"""


def filled_cdc_form():
    document = docx.Document(DATA / "wnv-2020/model-description-form.docx")
    rows = document.tables[0].rows
    answers = {
        "Team name": (1, ["Owner"]),
        "Team leader": (2, ["The lead", "Example Institute", "lead@example.org"]),
        "Model description": (2, ["A negative binomial for each county."]),
        "Variables": (2, ["Cases in earlier years"]),
        "Computational resources": (2, ["R on a laptop"]),
        "Team lead name": (1, ["The lead", "4/1/2030"]),
    }
    for at, heading in enumerate([row.cells[0].text.strip() for row in rows]):
        below, texts = answers.get(heading, (0, []))
        for cell, text in zip(
            {id(cell._tc): cell for cell in rows[at + below].cells}.values(), texts, strict=False
        ):
            cell.text = text
    return saved(document)


def saved(document):
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()


def pdf(text, lines_per_page=12):
    """Wrapped, with a dated running header and page numbers, as a word processor prints a form."""
    out = io.BytesIO()
    canvas = Canvas(out)
    lines = [piece for line in text.splitlines() for piece in textwrap.wrap(line, 70)]
    for page, start in enumerate(range(0, max(len(lines), 1), lines_per_page), 1):
        for y, line in enumerate(
            ["Submission form", "January 9, 2030", str(page), *lines[start : start + lines_per_page]]
            if text
            else []
        ):
            canvas.drawString(50, 800 - 16 * y, line)
        canvas.showPage()
    canvas.save()
    return out.getvalue()


def pdf_with_figure(text, segments):
    """A description whose second page has a vector figure of so many line segments."""
    out = io.BytesIO()
    canvas = Canvas(out, pageCompression=1)
    for at, line in enumerate(text.splitlines()):
        canvas.drawString(50, 800 - 16 * at, line)
    canvas.showPage()
    canvas.drawString(50, 800, "Appendix A")
    chance = random.Random(1)
    for _ in range(segments):
        canvas.line(*(round(chance.uniform(50, 550), 1) for _ in range(4)))
    canvas.save()
    return out.getvalue()


def docx_of_empty_paragraphs(count):
    """A small Word file that unfolds into a large tree."""
    out = io.BytesIO()
    blank = zipfile.ZipFile(io.BytesIO(saved(docx.Document())))
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in blank.namelist():
            data = blank.read(name)
            if name == "word/document.xml":
                data = data.replace(b"<w:body>", b"<w:body>" + b"<w:p/>" * count)
            archive.writestr(name, data)
    return out.getvalue()


def message(
    to="organizers@localhost",
    text=TEXT,
    sender="owner@example.org",
    subject="Our model",
    attach=(),
    **headers,
):
    mail = EmailMessage()
    for name, value in {
        "From": sender,
        "To": to,
        "Subject": subject,
        "Message-ID": make_msgid(domain="example.org"),
        **headers,
    }.items():
        mail[name.replace("_", "-")] = value
    mail.set_content(text)
    for name, data in attach:
        mail.add_attachment(data, "application", "octet-stream", filename=name)
    return mail
