"""Checking the parts of a description against the challenge's form."""

import re
from collections.abc import Mapping

from descriptions.reading.findings import Findings
from formats.definitions.sections import DescriptionForm, Part
from formats.text import key, quote

_MONTH = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
# A date in figures, a month with a day before or after it, or just a year.
_DATE = re.compile(
    rf"\d{{1,4}}\s?[./–-]\s?\d{{1,2}}(\s?[./–-]\s?\d{{1,4}})?|{_MONTH}\W{{0,3}}\d+|\d+(st|nd|rd|"
    rf"th)?\W{{0,3}}(of )?{_MONTH[2:]}|(19|20)\d\d",
    re.I,
)
_EMAIL = re.compile(r"\w\s?(@|\[at\]|\(at\))\s?\w", re.I)
_AGREES = re.compile(
    r"agree|accept|abide|consent|confirm|comply|acknowledge|\b(yes|signed|true|i do|we do)\b|[☑☒✓✔]|\[x\]",
    re.I,
)
_REFUSES = re.compile(
    r"(\bnot|n['’]t|\bcannot|\bnever)\s+(yet\s+)?(agree|accept|consent)|\b(disagree|decline|refuse)\b|^\W*no\W*$",
    re.I,
)
# Words that stand around a signature, and are not the name of whoever signs.
_NOT_A_NAME = re.compile(r"\b(team|lead(er)?|name|date|signed|signature|we|i|agree[sd]?|yes|on)\b", re.I)


def check_parts(parts: Mapping[str, str], form: DescriptionForm, team_name: str | None) -> Findings:
    """Check each answer against its part of the form. With a `team_name` of None, any name will do."""
    findings = Findings(dict(parts))
    for part in form.parts:
        answer = parts.get(part.key, "")
        if key(answer):
            _check_answer(part, answer, team_name, findings)
        elif part.required == "answer" or (part.required == "heading" and part.key not in parts):
            findings.missing.append(part.key)
    return findings


def _check_answer(part: Part, answer: str, team_name: str | None, findings: Findings) -> None:
    """Add to `findings` whatever is wrong or doubtful in the answer to one part."""
    word_count = sum(1 for word in answer.split() if key(word))
    if part.max_words and word_count > part.max_words:
        findings.problems.append(f"{part.title} has {word_count} words; the limit is {part.max_words}.")
    if part.holds == "team_name" and team_name and not _names_team(answer, team_name):
        findings.doubts.append(
            f"The team name is given as {quote(answer)}, but the account is {quote(team_name)}."
        )
    if part.holds == "people_with_email" and not _EMAIL.search(answer):
        findings.problems.append(f"{part.title} lacks the leader's email address.")
    if part.holds == "date" and not _DATE.search(answer):
        findings.problems.append(f"{part.title} does not hold a date.")
    if part.holds in ("agreement", "signature"):
        problem = _agreement_problem(answer, needs_signature=part.holds == "signature")
        if problem:
            findings.missing.append(part.key)
            findings.problems.append(f"{part.title} {problem}.")


def _names_team(answer: str, team_name: str) -> bool:
    """Return whether an answer has the team's name as whole words, as in "Heron Lab (State University)"."""
    words = [key(word) for word in re.split(r"[\s(),/:;-]+", answer[:300]) if key(word)]
    runs_of_words = set()
    for start in range(len(words)):
        for stop in range(start + 1, len(words) + 1):
            runs_of_words.add("".join(words[start:stop]))
    return key(team_name) in runs_of_words


def _agreement_problem(answer: str, needs_signature: bool) -> str:
    """Return why an answer is not an agreement to the rules, as the end of a sentence, or "" if it is."""
    if _REFUSES.search(answer):
        return "does not agree to the rules"
    if not needs_signature:
        return "" if _AGREES.search(answer) else "does not say that the team agrees to the rules"
    # Any two letters in a row count as a name, once the date and the usual words are gone.
    remainder = _NOT_A_NAME.sub("", _DATE.sub("", answer))
    has_name = re.search(r"[^\W\d_]{2}", remainder)
    if has_name and _DATE.search(answer):
        return ""
    return "needs both a name and a date"
