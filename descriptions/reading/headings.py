"""Splitting a text into a form's parts by their headings."""

import re
from collections.abc import Sequence

from formats.definitions.sections import DescriptionForm, Part
from formats.text import key, nearest

APPENDIX = "appendix"
_NUMBERING = re.compile(
    r"^[\s#*_•·▪=-]*(\(?((part|section|q)\s?)?(\d{1,2}(\.\d)?[.):]?|[a-z][.)]|[ivx]{1,4}[.)])[\s*_-]+|\d{1,2}[.)])?",
    re.I,
)
_ASIDE = re.compile(r"\s?(\([^()]{0,120}\)|\[[^\[\]]{0,120}\])")
_AFTER_HEADING = re.compile(r"[:\t]|\s[-–—=]\s|(?<=[a-z*])[.?]\s|\*\*\s", re.I)
_APPENDIX = re.compile(
    r"(appendi(x|ces)|supplement(al|ary)?( (materials?|information|"
    r"methods))?)\b\s?\w{0,2}\s*([:.–-].{0,80})?",
    re.I,
)
# The column heads of a form's tables.
_LABELS = re.compile(
    r"((team)?(leader|lead)?s?names?|institutions?|affiliations?|emails?(address)?|date|signature)+"
)
_MAIL_HEADER = re.compile(r"[\s*]*(from|sent|date|to|cc|reply-to|subject)\**:", re.I)
# How well a line fits a part's heading, from best to worst.
_PROMPTED, _EXACT, _ALIAS, _LOOSE = range(4)
# Stands where a prompt was, until the headings are found.
_PROMPT = "\ue000"


def split_parts(text: str, form: DescriptionForm) -> dict[str, str]:
    """The answer under each heading that is found. It is empty where the form was left blank."""
    text = _without_prompts(_without_forwarding(text), [*form.ignore, *(part.prompt for part in form.parts)])
    prompted = {at for at, line in enumerate(text.splitlines()) if _PROMPT in line}
    lines = [line.replace(_PROMPT, "") for line in text.splitlines()]
    starts = _find_headings(lines, form.parts, prompted)
    found: dict[str, list[str]] = {}
    current = None
    for at, line in enumerate(lines):
        if at in starts:
            current, line = starts[at]
        elif current and _APPENDIX.fullmatch(_bare(line)):
            current = APPENDIX
        if current:
            found.setdefault(current, []).extend([line] if _is_answer(line) else [])
    return {name: re.sub(r"\n{3,}", "\n\n", "\n".join(answer)).strip() for name, answer in found.items()}


def _without_forwarding(text: str) -> str:
    """Drop quote marks, and the headers of forwarded mail, whose Date line would pass for an answer."""
    lines = [re.sub(r"^(\s?>)+ ?", "", line) for line in text.splitlines()]
    headers = {at: match[1].lower() for at, line in enumerate(lines) if (match := _MAIL_HEADER.match(line))}
    dropped: set[int] = set()
    for start in (at for at, name in headers.items() if name == "from"):
        block: dict[str, int] = {}
        for at in range(start, start + 7):
            if at not in headers or headers[at] in block:
                break
            block[headers[at]] = at
        dropped.update(block.values() if len(block) > 2 else ())
    return "\n".join(line for at, line in enumerate(lines) if at not in dropped)


def _without_prompts(text: str, prompts: Sequence[str]) -> str:
    """Put a mark in place of each prompt. Only letters are compared, since a PDF breaks lines and words."""
    for prompt in filter(key, prompts):
        pieces = (r"\W{0,4}".join(re.findall(r"\w", piece)) for piece in prompt.split("..."))
        text = re.sub(".{0,250}?".join(pieces) + r"[.?]?", _PROMPT, text, flags=re.I | re.S)
    return text


def _is_answer(line: str) -> bool:
    if not line.strip():
        return True
    return (
        bool(key(line))
        and not _LABELS.fullmatch(key(line)[:200])
        and not re.fullmatch(r"(\s*\d{1,2}\s?[.)])+\s*", line[:200])
    )


def _bare(line: str) -> str:
    """A line without its bullet or numbering."""
    return _NUMBERING.sub("", line[:2000], count=1).strip() + line[2000:]


def _find_headings(lines: list[str], parts: Sequence[Part], prompted: set[int]) -> dict[int, tuple[str, str]]:
    """By line: the part that starts there, and the rest of the line.

    Each part takes its best heading only, so a subheading such as "Data:" stays in the text around it.
    """
    names = {key(name): (_ALIAS, part) for part in parts for name in part.headings}
    names |= {key(part.title): (_EXACT, part) for part in parts}
    candidates = []
    for at, line in enumerate(lines):
        if line.strip() and (match := _match(_bare(line), names, parts)):
            is_the_forms_own = match[0] == _EXACT and bool({at, at + 1} & prompted)
            candidates.append((_PROMPTED if is_the_forms_own else match[0], at, match[1], match[2]))
    starts: dict[int, tuple[str, str]] = {}
    placed = set()
    for quality, at, part, rest in sorted(candidates, key=lambda candidate: candidate[:2]):
        if part.key not in placed or (part.holds.startswith("people") and quality != _LOOSE):
            starts[at] = (part.key, rest.strip(" \t*_:"))
            placed.add(part.key)
    for part in parts:  # A statement of agreement often stands without a heading.
        if part.holds == "agreement" and part.key not in placed:
            for at, line in enumerate(lines):
                if at not in starts and re.search(
                    r"\b(agree\w*|abide)\b.{0,80}\b(rules|terms)\b|^by submitting", _bare(line), re.I
                ):
                    starts[at] = (part.key, line)
                    break
    return starts


def _match(
    line: str, names: dict[str, tuple[int, Part]], parts: Sequence[Part]
) -> tuple[int, Part, str] | None:
    """If a line is a heading: how well it fits, its part, and the rest of the line."""
    masked = _ASIDE.sub(lambda aside: "\0" * len(aside[0]), line[:300])
    end = _AFTER_HEADING.search(masked)
    head, rest = (masked[: end.start()], line[end.end() :]) if end else (masked, "")
    head = head.replace("\0", "").strip(" *_#")
    if key(head) in names:
        quality, part = names[key(head)]
        # In running text, a line can happen to hold just "model." or "data".
        is_prose = head[:1].islower() and (
            head.endswith(".") or (end[0] != ":" if end else quality == _ALIAS)
        )
        return None if is_prose else (quality, part, rest)
    if not head[:1].isupper() or _LABELS.fullmatch(key(head)):
        return None
    is_short = len(head.split()) <= 8 and not head.endswith(".")
    for part in parts:
        title = r"\s+".join(map(re.escape, part.title.split())) + r"s?\b"
        if (leading := re.match(title, line, re.I)) and not (end and is_short):
            answer = line[leading.end() :].strip()
            if not answer[:1].islower():  # A table's two cells, which a PDF puts on one line.
                return _LOOSE, part, answer
        if is_short and (re.search(rf"\b{title}", head, re.I) or nearest(head, [part.title], 84)):
            return _LOOSE, part, rest
    return None
