"""Giving a workbook's percentages as its sheets show them. An entry that shows 12.5% stores 0.125."""

import html
import io
import re
import zipfile
from functools import partial

from formats.limits import Limits
from formats.tables.containers import open_zip, read_member

# These are the numbers of the built-in formats 0% and 0.00%.
_BUILT_IN_FORMATS = ("9", "10")
_TAG = re.compile(r"<(/?)(?:\w+:)?(numFmt|cellXfs|xf)\b([^<>]*)>")
_ATTRIBUTE = re.compile(r"""\b(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
# A sign that is quoted, escaped or in brackets is only shown, and does not multiply the number.
_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].|\[[^\[\]]*\]')
# This matches an entry from its start to its stored number, which may follow a formula.
_NUMERIC_ENTRY = re.compile(
    r"<(?P<prefix>(?:\w+:)?)c\s(?P<attributes>[^<>]*)(?<!/)>\s*"
    r"(?:<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*)?"
    r"<(?P=prefix)v>(?P<number>-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?=<)"
)


def with_percentages_as_text(data: bytes, limits: Limits) -> bytes:
    """Return the workbook with a text such as `12.5%` for each number that it shows as a percentage."""
    archive = open_zip(data, limits)
    if "xl/styles.xml" not in archive.namelist():
        return data
    styles = _percent_styles(read_member(archive, archive.getinfo("xl/styles.xml")).decode("latin-1"))
    if not styles:
        return data
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for member in archive.infolist():
            xml = read_member(archive, member)
            if b"sheetData" in xml:
                # Latin-1 gives every byte back as it was.
                xml = _NUMERIC_ENTRY.sub(partial(_as_shown, styles), xml.decode("latin-1")).encode("latin-1")
            copy.writestr(member.filename, xml)
    return rewritten.getvalue()


def _attributes(text: str) -> dict[str, str]:
    """Return the attributes of an XML tag by their names."""
    return {name: html.unescape(double or single) for name, double, single in _ATTRIBUTE.findall(text)}


def _percent_styles(xml: str) -> set[str]:
    """Return the positions, as texts, of the entries' styles that show a number as a percentage."""
    percent_formats = set(_BUILT_IN_FORMATS)
    format_of_each_style = []
    is_among_styles = False
    for closes, name, text in _TAG.findall(xml):
        attributes = _attributes(text)
        if name == "cellXfs":
            is_among_styles = not closes
        elif name == "xf" and is_among_styles and not closes:
            format_of_each_style.append(attributes.get("numFmtId"))
        # Formats that come after the styles belong to conditional formatting.
        elif not format_of_each_style and "%" in _LITERAL_TEXT.sub("", attributes.get("formatCode", "")):
            percent_formats.add(attributes.get("numFmtId", ""))
    return {str(style) for style, used in enumerate(format_of_each_style) if used in percent_formats}


def _as_shown(percent_styles: set[str], entry: re.Match[str]) -> str:
    """Return the start of an entry as text if it is a number with one of those styles, and else unchanged."""
    attributes = _attributes(entry["attributes"])
    if attributes.get("s", "0") not in percent_styles or attributes.get("t", "n") != "n":
        return entry[0]
    prefix = entry["prefix"]
    address = f' r="{attributes["r"]}"' if attributes.get("r", "").isalnum() else ""
    return f'<{prefix}c{address} t="str"><{prefix}v>{float(entry["number"]) * 100:.14g}%'
