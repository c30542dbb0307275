"""Saying on every page and download of a rehearsal that it is synthetic."""

import io
import re
import zipfile
from email.message import Message
from pathlib import PurePosixPath

from django.http import HttpResponse
from django.templatetags.static import static
from django.utils.html import format_html
from django.utils.http import content_disposition_header

from exchange.rehearsal.scratch.browsing import Reply

_NOTE = "Synthetic: this comes from a rehearsal. Its teams, forecasts, truth and scores are made up."
# A page needs these in order to be drawn, and nobody keeps them.
_PARTS_OF_PAGES = ("text/css", "image/")
_BODY_TAG = re.compile(r"<body\b[^>]*>")
_VIEW_BOX = re.compile(r'viewBox="(\S+) (\S+) (\S+) (\S+?)"')


def marked(reply: Reply, path: str, banner: str) -> HttpResponse:
    """Return the reply to a visit of that path as a response. A page gets the banner, and a file a name."""
    content_type = reply.headers.get("Content-Type", "")
    is_download = "Content-Disposition" in reply.headers
    headers = dict(reply.headers)
    content = reply.content
    if content_type.startswith("text/html") and not is_download:
        content = _marked_page(content.decode(), banner).encode()
    elif is_download or not content_type.startswith(_PARTS_OF_PAGES):
        name = _marked_name(reply, path)
        headers["Content-Disposition"] = content_disposition_header(True, name) or "attachment"
    if is_download and content_type.startswith("image/svg+xml"):
        content = _marked_picture(content.decode()).encode()
    elif content_type == "application/zip":
        content = _marked_archive(content)
    return HttpResponse(content, status=reply.status, headers=headers)


def _marked_page(html: str, banner: str) -> str:
    """Return the page with the banner at its top and a word in its title. A piece of a page has neither."""
    stylesheet = format_html('<link rel="stylesheet" href="{}">', static("portal/rehearsal.css"))
    head, end_of_head, body = html.partition("</head>")
    if not end_of_head:
        return html
    head = head.replace("<title>", "<title>Synthetic: ", 1)
    body = _BODY_TAG.sub(lambda tag: tag[0] + banner, body, count=1)
    return head + stylesheet + end_of_head + body


def _marked_name(reply: Reply, path: str) -> str:
    """Return the name under which the reply is saved, which has the word "synthetic"."""
    header = Message()
    header["Content-Disposition"] = reply.headers.get("Content-Disposition", "")
    name = header.get_filename() or PurePosixPath(path).name
    if "." not in name and "json" in reply.headers.get("Content-Type", ""):
        name += ".json"
    return name if "synthetic" in name.lower() else f"synthetic-{name}"


def _marked_picture(svg: str) -> str:
    """Return an SVG picture with the word "Synthetic" across its middle."""
    view_box = _VIEW_BOX.search(svg)
    drawing, closing_tag, rest = svg.rpartition("</svg>")
    if not view_box or not closing_tag:
        return svg
    left, top, width, height = map(float, view_box.groups())
    word = (
        f'<text x="{left + width / 2:g}" y="{top + height / 2:g}" font-size="{width / 8:g}" '
        'text-anchor="middle" opacity="0.25">Synthetic</text>'
    )
    return drawing + word + closing_tag + rest


def _marked_archive(data: bytes) -> bytes:
    """Return a zip file with one more member, which says that the rest is synthetic."""
    marked_data = io.BytesIO(data)
    with zipfile.ZipFile(marked_data, "a") as archive:
        archive.writestr("SYNTHETIC.txt", f"{_NOTE}\n")
    return marked_data.getvalue()
