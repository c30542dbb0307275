"""Every link, anchor and picture in the manual exists, and so does every page that another file names."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_SUFFIXES = {".py", ".html", ".txt", ".js", ".css", ".yaml", ".yml", ".toml", ".sh", ".R"}
CONFIG_FILES = [".ci/run", ".env.example", "Dockerfile", "Makefile", "NOTICE"]

CODE_BLOCK = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
CODE_SPAN = re.compile(r"`[^`]*`")
HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
LINK_TARGET = re.compile(r"\]\(([^)\s]+)[^)]*\)")
NAMED_PAGE = re.compile(r"(?<![\w/])docs/[\w/-]+\.md(?:#[\w-]+)?")


def links_in(markdown):
    """Return the targets of the relative links and pictures, except those that are shown as code."""
    prose = CODE_SPAN.sub("", CODE_BLOCK.sub("", markdown))
    return [target for target in LINK_TARGET.findall(prose) if not urlsplit(target).scheme]


def anchors_in(markdown):
    """Return the anchors that GitHub gives the headings. A repeated heading gets a number."""
    anchors = set()
    repeats = Counter()
    for heading in HEADING.findall(CODE_BLOCK.sub("", markdown)):
        text = LINK_TARGET.sub("", heading).strip().lower()
        anchor = re.sub(r"[^\w -]", "", text).replace(" ", "-")
        anchors.add(f"{anchor}-{repeats[anchor]}" if repeats[anchor] else anchor)
        repeats[anchor] += 1
    return anchors


def leads_somewhere(link, page):
    """Return whether the link, as written in that page, names a file and an anchor that exist."""
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    if not target.exists():
        return False
    if anchor and target.suffix == ".md":
        return anchor in anchors_in(target.read_text(encoding="utf-8"))
    return True


def source_files():
    """Return the code, templates and configuration, without environments or a site's data."""
    packages = [marker.parent for marker in ROOT.glob("*/__init__.py")]
    paths = list(ROOT.iterdir())
    for folder in [*packages, ROOT / "examples", ROOT / "static", ROOT / "templates"]:
        paths.extend(folder.rglob("*"))
    sources = [path for path in paths if path.suffix in SOURCE_SUFFIXES]
    return sources + [ROOT / name for name in CONFIG_FILES]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_pages_links_anchors_and_pictures_exist(page):
    links = links_in(page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_the_pages_that_other_files_name_exist():
    missing = []
    for source in source_files():
        for link in NAMED_PAGE.findall(source.read_text(encoding="utf-8", errors="replace")):
            if not leads_somewhere(link, ROOT / "README.md"):
                missing.append(f"{source.relative_to(ROOT)} names {link}")
    assert missing == []


def test_broken_links_are_found_and_code_is_passed_over(tmp_path):
    (tmp_path / "other.md").write_text("# The mailbox's `URL`\n## Limits\n## Limits\n```sh\n# Comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n"
        "[a](other.md#the-mailboxs-url) [`b`](other.md#limits-1) [c](#top) [d](https://example.org/)\n"
        "`![shown as code](map.png)`\n"
        "[e](other.md#comment) [f](gone.md) ![g](gone.png) [h](#bottom)\n"
    )
    broken = [link for link in links_in(page.read_text()) if not leads_somewhere(link, page)]
    assert broken == ["other.md#comment", "gone.md", "gone.png", "#bottom"]
