"""Reading everything that a team sent as one description.

Only a little plain text is read in the calling process. Anything else is read in a process that has a
limit on time and memory.
"""

import json
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from core import limited
from descriptions.reading import hub_metadata, metadata
from descriptions.reading.documents import Document, NeedsAPerson, is_packed, read_document, tidy
from descriptions.reading.findings import Findings
from descriptions.reading.headings import split_parts
from descriptions.reading.parts import check_parts
from formats.definitions.sections import DescriptionForm, Part
from formats.limits import MEGABYTE
from formats.text import key, quote
from web.uploads import Upload

_MOST_FILES_READ = 20
# No further file is begun once a description has taken this long.
_SECONDS_FOR_ALL_FILES = 40
# Whatever it says, so much plain text is read in less time than it takes to start a process.
_QUICK_CHARACTERS = 12_000
_QUICK_LINES = 300


@dataclass(frozen=True)
class Sent:
    files: Sequence[Upload] = ()
    # A mail's body, or text sent through the API.
    text: str = ""
    # Answers by part, from the web form or the API.
    typed: Mapping[str, object] = field(default_factory=dict)
    # Declared character sets, by file name.
    charsets: Mapping[str, str] = field(default_factory=dict)
    # Why some of what was sent is not here.
    caveat: str = ""
    # The files that have been read, each with its text or the reason why it has none. A message is
    # assessed several times, and its copies share this, so that each file is read once.
    documents: dict[Upload, Document | str] = field(default_factory=dict, compare=False, repr=False)


def form_parts(form: DescriptionForm) -> Sequence[Part]:
    if form.format == "metadata" and form.json_schema:
        return hub_metadata.schema_parts(form.json_schema)
    return metadata.FIELDS if form.format == "metadata" else form.parts


def is_quick_to_read(sent: Sent) -> bool:
    """Whether all that was sent is so little plain text that a request can read it."""
    if not all(_is_quick_file(file) for file in sent.files):
        return False
    texts = [file.data.decode("latin-1") for file in sent.files]
    return _is_little([*texts, sent.text], sent.typed)


def _is_quick_file(file: Upload) -> bool:
    return len(file.data) <= _QUICK_CHARACTERS and not is_packed(file.data)


def _is_little(texts: Sequence[str], typed: Mapping[str, object]) -> bool:
    characters = sum(map(len, texts)) + len(json.dumps(dict(typed), default=str, ensure_ascii=False))
    return characters <= _QUICK_CHARACTERS and sum(len(text.splitlines()) for text in texts) <= _QUICK_LINES


def assess(sent: Sent, form: DescriptionForm, team_name: str | None, model: str, largest_mb: int) -> Findings:
    """Read and check all that was sent. Where several documents answer a part, the fullest one wins."""
    texts, unread = _texts(sent, largest_mb)
    typed = {part: sent.typed[name] for name, part in answered_parts(sent.typed, form).items()}
    has_licence_file = any(metadata.is_licence_file(file.name) for file in sent.files)
    arguments = (texts, typed, form, team_name, model, has_licence_file)
    try:
        findings = (
            _find_parts(*arguments)
            if _is_little(texts, typed)
            else limited.call_limited(_find_parts, *arguments)
        )
    except limited.PastLimit as reason:
        return Findings(doubts=[*unread, f"The description could not be read: {reason}."])
    if findings.missing or findings.problems:
        findings.unread = unread
    return findings


def _find_parts(
    texts: list[str],
    typed: dict[str, object],
    form: DescriptionForm,
    team_name: str | None,
    model: str,
    has_licence_file: bool,
) -> Findings:
    has_schema = form.format == "metadata" and bool(form.json_schema)
    readings: list[dict[str, Any]] = [
        hub_metadata.from_typed(typed, form.json_schema)
        if has_schema
        else {part: metadata.flatten(answer) for part, answer in typed.items()}
    ]
    syntax_errors = []
    for text in texts:
        try:
            readings.append(_read(text, form))
        except ValueError as error:
            syntax_errors.append(str(error))
    parts: dict[str, Any] = {}
    for reading in sorted(readings, key=lambda reading: -sum(map(bool, reading.values()))):
        parts |= {name: answer for name, answer in reading.items() if parts.get(name) in (None, "")}
    if has_schema:
        findings = hub_metadata.check_against_schema(parts, form.json_schema, model)
    elif form.format == "metadata":
        findings = metadata.check_metadata(parts, model, has_licence_file)
    else:
        findings = check_parts(parts, form, team_name)
    if findings.missing or findings.problems:
        findings.problems[:0] = syntax_errors
    return findings


def _read(text: str, form: DescriptionForm) -> dict[str, Any]:
    if form.format != "metadata":
        return split_parts(text, form)
    if form.json_schema:
        return metadata.read_metadata(text, [part.key for part in form_parts(form)])
    return metadata.split_metadata(text)


def _texts(sent: Sent, largest_mb: int) -> tuple[list[str], list[str]]:
    """The text of each file and of the message, and notes on what could not be read."""
    texts, unread = [], [sent.caveat] if sent.caveat else []
    give_up_at = time.monotonic() + _SECONDS_FOR_ALL_FILES
    for at, file in enumerate(sent.files):
        try:
            if len(file.data) > largest_mb * MEGABYTE:
                raise NeedsAPerson(f"it is larger than {largest_mb} MB")
            if at >= _MOST_FILES_READ:
                raise NeedsAPerson(f"only the first {_MOST_FILES_READ} files are read")
            if time.monotonic() > give_up_at and not _is_quick_file(file):
                raise NeedsAPerson("the files before it took too long")
            document = _document(sent, file)
        except NeedsAPerson as reason:
            unread.append(f"{quote(file.name)} could not be read: {reason}.")
            continue
        texts.append(document.text)
        if document.caveat:
            unread.append(f"{quote(file.name)} may hold more than could be read: {document.caveat}.")
    return [*texts, tidy(sent.text)], unread


def _document(sent: Sent, file: Upload) -> Document:
    """Return the text of one of the files, or raise NeedsAPerson."""
    if file not in sent.documents:
        charset = sent.charsets.get(file.name)
        try:
            if _is_quick_file(file):
                sent.documents[file] = read_document(file.data, charset)
            else:
                sent.documents[file] = limited.call_limited(read_document, file.data, charset)
        except (NeedsAPerson, limited.PastLimit) as reason:
            sent.documents[file] = str(reason)
    document = sent.documents[file]
    if isinstance(document, str):
        raise NeedsAPerson(document)
    return document


def answered_parts(typed: Iterable[str], form: DescriptionForm) -> dict[str, str]:
    """By each typed name that is a part's key, title or heading, the key of that part."""
    parts = form_parts(form)
    names = {key(label): part.key for part in parts for label in (*part.headings, part.title)}
    names |= {key(part.key): part.key for part in parts}
    return {name: part for name in typed if (part := names.get(key(name)))}
