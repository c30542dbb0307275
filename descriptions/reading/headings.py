"""Splitting a text into a form's parts by their headings."""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from formats.definitions.sections import DescriptionForm, Part
from formats.text import key, nearest

APPENDIX = "appendix"
# A bullet or a number at the start of a line, as in "- ", "2.1", "(b)", "iv." or "Section 3:".
_NUMBERING = re.compile(
    r"^[\s#*_•·▪=-]*(\(?((part|section|q)\s?)?(\d{1,2}(\.\d)?[.):]?|[a-z][.)]|[ivx]{1,4}[.)])[\s*_-]+|\d{1,2}[.)])?",
    re.I,
)
# The numbers of a list that was left blank, as in "1. 2. 3.".
_ONLY_NUMBERS = re.compile(r"(\s*\d{1,2}\s?[.)])+\s*")
# A remark in brackets, as in "(at most 400 words)".
_ASIDE = re.compile(r"\s?(\([^()]{0,120}\)|\[[^\[\]]{0,120}\])")
# What separates a heading from an answer on the same line.
_AFTER_HEADING = re.compile(r"[:\t]|\s[-–—=]\s|(?<=[a-z*])[.?]\s|\*\*\s", re.I)
_APPENDIX_HEADING = re.compile(
    r"(appendi(x|ces)|supplement(al|ary)?( (materials?|information|"
    r"methods))?)\b\s?\w{0,2}\s*([:.–-].{0,80})?",
    re.I,
)
# The column heads of a form's tables, without spaces or punctuation.
_COLUMN_HEADS = re.compile(
    r"((team)?(leader|lead)?s?names?|institutions?|affiliations?|emails?(address)?|date|signature)+"
)
_AGREEMENT = re.compile(r"\b(agree\w*|abide)\b.{0,80}\b(rules|terms)\b|^by submitting", re.I)
_MAIL_HEADER = re.compile(r"[\s*]*(from|sent|date|to|cc|reply-to|subject)\**:", re.I)
# A run of so many different header lines, starting with From, is the head of a forwarded mail.
_FEWEST_MAIL_HEADERS = 3
_MOST_MAIL_HEADERS = 7
_MOST_WORDS_IN_A_HEADING = 8
_LEAST_PERCENT_ALIKE = 84
# This character stands where a prompt was, until the headings are found.
_PROMPT_MARK = "\ue000"


class _Fit(IntEnum):
    """How well a line fits a part's heading, from best to worst."""

    PROMPTED = 0  # It is the part's title, and a prompt of the form is on this line or the next.
    EXACT = 1  # It is the part's title.
    ALIAS = 2  # It is one of the part's other headings.
    LOOSE = 3  # It contains or resembles the part's title.


class _Heading(NamedTuple):
    """A line that may start a part."""

    fit: _Fit
    part: Part
    rest_of_line: str


def split_parts(text: str, form: DescriptionForm) -> dict[str, str]:
    """Return the answer under each heading in the text, by the part's key. A blank answer is "".

    A part whose heading is not found has no key. Text before the first heading and the form's own prompts are
    left out. An appendix goes under the key `APPENDIX`.
    """
    prompts = [*form.ignore, *(part.prompt for part in form.parts)]
    marked_lines = _mark_prompts(_without_forwarding(text), prompts).splitlines()
    prompt_line_numbers = {number for number, line in enumerate(marked_lines) if _PROMPT_MARK in line}
    lines = [line.replace(_PROMPT_MARK, "") for line in marked_lines]
    starts = _find_starts(lines, form.parts, prompt_line_numbers)

    lines_by_part: dict[str, list[str]] = {}
    current_part = None
    for number, line in enumerate(lines):
        if number in starts:
            current_part, line = starts[number]
        elif current_part and _APPENDIX_HEADING.fullmatch(_without_numbering(line)):
            current_part = APPENDIX
        if current_part:
            answer_lines = lines_by_part.setdefault(current_part, [])
            if _belongs_in_answer(line):
                answer_lines.append(line)
    return {part_key: _join_lines(answer_lines) for part_key, answer_lines in lines_by_part.items()}


def _join_lines(lines: list[str]) -> str:
    """Join lines into one text, with at most one blank line in a row and none at either end."""
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip()


def _without_forwarding(text: str) -> str:
    """Drop quote marks, and the headers of forwarded mail, whose Date line would pass for an answer."""
    lines = [re.sub(r"^(\s?>)+ ?", "", line) for line in text.splitlines()]
    header_by_line_number = {}
    for number, line in enumerate(lines):
        if match := _MAIL_HEADER.match(line):
            header_by_line_number[number] = match[1].lower()

    dropped_numbers: set[int] = set()
    for start, header in header_by_line_number.items():
        if header == "from":
            length = _count_header_lines(header_by_line_number, start)
            if length >= _FEWEST_MAIL_HEADERS:
                dropped_numbers.update(range(start, start + length))
    return "\n".join(line for number, line in enumerate(lines) if number not in dropped_numbers)


def _count_header_lines(header_by_line_number: Mapping[int, str], start: int) -> int:
    """Return how many lines in a row, from line `start` on, are mail headers of different names."""
    seen_headers = set()
    for number in range(start, start + _MOST_MAIL_HEADERS):
        header = header_by_line_number.get(number)
        if header is None or header in seen_headers:
            break
        seen_headers.add(header)
    return len(seen_headers)


def _mark_prompts(text: str, prompts: Sequence[str]) -> str:
    """Put `_PROMPT_MARK` in place of each of the form's prompts that the text repeats.

    Only letters and digits are compared, since a PDF breaks lines and words. In a prompt, "..." stands for
    any words between.
    """
    for prompt in prompts:
        if not key(prompt):
            continue
        piece_patterns = [r"\W{0,4}".join(re.findall(r"\w", piece)) for piece in prompt.split("...")]
        pattern = ".{0,250}?".join(piece_patterns) + r"[.?]?"
        text = re.sub(pattern, _PROMPT_MARK, text, flags=re.I | re.S)
    return text


def _belongs_in_answer(line: str) -> bool:
    """Return whether a line is the team's, and not a form's ruled line, column heads or list numbers."""
    if not line.strip():
        return True
    letters_and_digits = key(line)
    if not letters_and_digits or _COLUMN_HEADS.fullmatch(letters_and_digits[:200]):
        return False
    return not _ONLY_NUMBERS.fullmatch(line[:200])


def _without_numbering(line: str) -> str:
    """Return a line without the bullet or number at its start."""
    return _NUMBERING.sub("", line[:2000], count=1).strip() + line[2000:]


def _find_starts(
    lines: list[str], parts: Sequence[Part], prompt_line_numbers: set[int]
) -> dict[int, tuple[str, str]]:
    """Return, for the number of each line where a part starts, the part's key and the rest of the line.

    Each part takes its best heading only, so a subheading such as "Data:" stays in the text around it. A
    part that lists people is the exception: it takes every heading that names it.
    """
    headings = _possible_headings(lines, parts, prompt_line_numbers)
    best_first = sorted(headings, key=lambda number: (headings[number].fit, number))
    starts: dict[int, tuple[str, str]] = {}
    placed_keys = set()
    for number in best_first:
        fit, part, rest_of_line = headings[number]
        may_repeat = part.holds.startswith("people") and fit != _Fit.LOOSE
        if part.key not in placed_keys or may_repeat:
            starts[number] = (part.key, rest_of_line.strip(" \t*_:"))
            placed_keys.add(part.key)

    # A statement of agreement often stands without a heading.
    for part in parts:
        if part.holds == "agreement" and part.key not in placed_keys:
            for number, line in enumerate(lines):
                if number not in starts and _AGREEMENT.search(_without_numbering(line)):
                    starts[number] = (part.key, line)
                    break
    return starts


def _possible_headings(
    lines: list[str], parts: Sequence[Part], prompt_line_numbers: set[int]
) -> dict[int, _Heading]:
    """Return every line that could be the heading of a part, by its line number."""
    known_headings = {}
    for part in parts:
        for alias in part.headings:
            known_headings[key(alias)] = (_Fit.ALIAS, part)
    for part in parts:
        known_headings[key(part.title)] = (_Fit.EXACT, part)

    headings = {}
    for number, line in enumerate(lines):
        if not line.strip():
            continue
        heading = _read_heading(_without_numbering(line), known_headings, parts)
        if heading is None:
            continue
        has_prompt = number in prompt_line_numbers or number + 1 in prompt_line_numbers
        if heading.fit == _Fit.EXACT and has_prompt:
            heading = _Heading(_Fit.PROMPTED, heading.part, heading.rest_of_line)
        headings[number] = heading
    return headings


def _read_heading(
    line: str, known_headings: Mapping[str, tuple[_Fit, Part]], parts: Sequence[Part]
) -> _Heading | None:
    """Return the heading that a line starts with, or None if the line is ordinary text."""
    label, separator, rest_of_line = _split_at_separator(line)
    if key(label) in known_headings:
        fit, part = known_headings[key(label)]
        if _is_running_text(label, separator, fit):
            return None
        return _Heading(fit, part, rest_of_line)

    if not label[:1].isupper() or _COLUMN_HEADS.fullmatch(key(label)):
        return None
    is_short = len(label.split()) <= _MOST_WORDS_IN_A_HEADING and not label.endswith(".")
    for part in parts:
        title_pattern = r"\s+".join(re.escape(word) for word in part.title.split()) + r"s?\b"
        leading_title = re.match(title_pattern, line, re.I)
        if leading_title and not (separator and is_short):
            # A PDF puts a table's heading and its answer on one line, with only a space between them.
            answer = line[leading_title.end() :].strip()
            if not answer[:1].islower():
                return _Heading(_Fit.LOOSE, part, answer)
        if is_short:
            contains_title = re.search(rf"\b{title_pattern}", label, re.I)
            if contains_title or nearest(label, [part.title], _LEAST_PERCENT_ALIKE):
                return _Heading(_Fit.LOOSE, part, rest_of_line)
    return None


def _split_at_separator(line: str) -> tuple[str, str, str]:
    """Split a line into a label, a separator and the rest. Without a separator, the last two are empty.

    Remarks in brackets are left out of the label: "Team (full name): Heron" gives "Team", ":" and " Heron".
    """
    # A mask of the same length hides any separator inside a remark, and keeps the positions as they are.
    masked = _ASIDE.sub(lambda aside: "\0" * len(aside[0]), line[:300])
    label = masked
    separator = ""
    rest_of_line = ""
    if match := _AFTER_HEADING.search(masked):
        label = masked[: match.start()]
        separator = match[0]
        rest_of_line = line[match.end() :]
    return label.replace("\0", "").strip(" *_#"), separator, rest_of_line


def _is_running_text(label: str, separator: str, fit: _Fit) -> bool:
    """Return whether a label only happens to equal a heading, as a line of just "model." or "data" can."""
    if not label[:1].islower():
        return False
    if label.endswith("."):
        return True
    if separator:
        return separator != ":"
    return fit == _Fit.ALIAS
