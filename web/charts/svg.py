"""Writing SVG. Its look is in its attributes, so that a downloaded picture needs no stylesheet."""

from collections.abc import Iterable
from functools import cache
from html import escape

from django.utils.safestring import SafeString, mark_safe

from formats.text import one_line

INK = "#1c2b30"
MUTED = "#52636a"
GRID = "#e4eaec"
WHITE = "#fff"
# Blue is for what was forecast or scored, and orange for what was observed.
BLUE = "#0072b2"
ORANGE = "#d55e00"

FONT_SIZE = 13
_LONGEST_TEXT = 2000
_LONGEST_LABEL = 300


def tag(name: str, children: Iterable[str] = (), /, **attributes: object) -> SafeString:
    """Write an element. The attributes are escaped, and those that are None are left out.

    The `children` are not escaped, so they must come from this module. Use `text` for words.
    """
    written_attributes = [
        f' {_attribute_name(keyword)}="{escape(str(value))}"'
        for keyword, value in attributes.items()
        if value is not None
    ]
    element = f"<{name}{''.join(written_attributes)}>{''.join(children)}</{name}>"
    return mark_safe(element)  # noqa: S308 (the attributes are escaped here, and words in `text`)


@cache
def _attribute_name(keyword: str) -> str:
    """Turn a Python keyword argument into an attribute's name, such as `stroke-width` or `class`."""
    return keyword.rstrip("_").replace("_", "-")


def text(words: str, name: str = "text", /, **attributes: object) -> SafeString:
    """Write an element that contains only the words: escaped, on one line, and cut if they are very long."""
    return tag(name, [escape(one_line(words, _LONGEST_TEXT))], **attributes)


def tooltip(words: str) -> SafeString:
    """Write the child element whose words a browser shows while the reader points at its parent."""
    return text(words, "title")


def points(pairs: Iterable[tuple[float, float]]) -> str:
    """Write (x, y) pairs as the `points` attribute of a polyline or a polygon."""
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in pairs)


def picture(label: str, view_box: str, children: Iterable[str], css_class: str | None = None) -> SafeString:
    """Write a whole SVG picture, which a screen reader announces by its `label`."""
    return tag(
        "svg",
        children,
        aria_label=one_line(label, _LONGEST_LABEL),
        class_=css_class,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=view_box,
        role="img",
        font_family="system-ui, sans-serif",
        font_size=FONT_SIZE,
        fill=MUTED,
    )


def line_swatch(**stroke: object) -> SafeString:
    """Write a short line with those attributes, to stand beside a name in a legend."""
    return tag("svg", [tag("path", d="M0 5H32", **stroke)], viewBox="0 0 32 10", aria_hidden="true")


def area_swatch(**look: object) -> SafeString:
    """Write a small rectangle with those attributes, to stand beside a name in a legend."""
    return tag("svg", [tag("path", d="M0 0h32v14H0z", **look)], viewBox="0 0 32 14", aria_hidden="true")
