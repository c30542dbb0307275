"""Writing SVG. Its look is in its attributes, so that a downloaded picture needs no stylesheet."""

from collections.abc import Iterable
from html import escape

from django.utils.safestring import SafeString, mark_safe

from formats.text import one_line

INK, MUTED, GRID = "#1c2b30", "#52636a", "#e4eaec"


def tag(name: str, children: Iterable[str] = (), /, **attributes: object) -> str:
    """An element, whose `children` are markup.

    In an attribute's name an underscore becomes a hyphen, and one at the end is dropped.
    """
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{written}>{''.join(children)}</{name}>"


def text(words: str, name: str = "text", /, **attributes: object) -> str:
    return tag(name, [escape(one_line(words, 2000))], **attributes)


def points(pairs: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in pairs)


def picture(label: str, width: float, height: float, children: Iterable[str], class_: str = "") -> SafeString:
    frame = {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"0 0 {width} {height}", "role": "img"}
    font = {"font_family": "system-ui, sans-serif", "font_size": 13, "fill": MUTED}
    drawn = tag("svg", children, aria_label=one_line(label, 300), class_=class_ or None, **frame, **font)
    return mark_safe(drawn)  # noqa: S308 (`tag` and `text` escape)
