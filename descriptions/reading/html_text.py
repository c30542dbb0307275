"""Getting the text of an HTML page or mail."""

import re
from html.parser import HTMLParser

from descriptions.reading.text import MOST_CHARACTERS, tidy

_MOST_CHARACTERS_OF_HTML = MOST_CHARACTERS * 10
_BLOCK_TAGS = frozenset({"p", "div", "br", "tr", "li", "dt", "dd", "hr", "pre", "blockquote", "table"})
_HIDDEN_TAGS = ("script", "style", "title")


def html_text(html: str) -> str:
    """Return the text that a browser would show, with a line for each block and no blank lines.

    A very long page is cut short.
    """
    collector = _TextCollector()
    collector.feed(html[:_MOST_CHARACTERS_OF_HTML])
    collector.close()
    text = tidy("".join(collector.pieces))
    lines = [line.strip() for line in text.splitlines()]
    return "\n".join(line for line in lines if line)


class _TextCollector(HTMLParser):
    """A parser that collects the visible text of HTML in `pieces`."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        # The hidden or `pre` element that the parser is inside, if any.
        self.enclosing_tag = ""

    def handle_starttag(self, tag: str, attrs: object) -> None:
        """Separate an element from the text before it, and note if it is hidden or preformatted."""
        self._add_separator(tag)
        if tag in _HIDDEN_TAGS or tag == "pre":
            self.enclosing_tag = tag

    def handle_endtag(self, tag: str) -> None:
        """Separate an element from the text after it, and note the end of a hidden or preformatted one."""
        self._add_separator(tag)
        if tag == self.enclosing_tag:
            self.enclosing_tag = ""

    def handle_data(self, data: str) -> None:
        """Collect text unless it is hidden. Outside `pre`, each run of white space becomes one space."""
        if self.enclosing_tag == "pre":
            self.pieces.append(data)
        elif self.enclosing_tag not in _HIDDEN_TAGS:
            self.pieces.append(re.sub(r"\s+", " ", data))

    def _add_separator(self, tag: str) -> None:
        """Add a line break for a block or a heading, and a tab for an entry of a table."""
        if tag in _BLOCK_TAGS or re.fullmatch(r"h\d", tag):
            self.pieces.append("\n")
        elif tag in ("td", "th"):
            self.pieces.append("\t")
