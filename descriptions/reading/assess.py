"""Reading everything that a team sent as one description."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from descriptions.reading import hub_metadata, metadata
from descriptions.reading.documents import NeedsAPerson, read_document, tidy
from descriptions.reading.findings import Findings
from descriptions.reading.headings import split_parts
from descriptions.reading.parts import check_parts
from formats.definitions.sections import DescriptionForm, Part
from formats.limits import MEGABYTE
from formats.text import key, quote
from web.uploads import Upload

_MOST_FILES_READ = 20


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


def form_parts(form: DescriptionForm) -> Sequence[Part]:
    if form.format == "metadata" and form.json_schema:
        return hub_metadata.schema_parts(form.json_schema)
    return metadata.FIELDS if form.format == "metadata" else form.parts


def assess(sent: Sent, form: DescriptionForm, team_name: str | None, model: str, largest_mb: int) -> Findings:
    """Read and check all that was sent. Where several documents answer a part, the fullest one wins."""
    texts, unread = _texts(sent, largest_mb)
    has_schema = form.format == "metadata" and bool(form.json_schema)
    typed = {part: sent.typed[name] for name, part in answered_parts(sent.typed, form).items()}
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
        findings = metadata.check_metadata(
            parts, model, any(metadata.is_licence_file(file.name) for file in sent.files)
        )
    else:
        findings = check_parts(parts, form, team_name)
    if findings.missing or findings.problems:
        findings.problems[:0] = syntax_errors
        findings.unread = unread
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
    for at, file in enumerate(sent.files):
        try:
            if len(file.data) > largest_mb * MEGABYTE:
                raise NeedsAPerson(f"it is larger than {largest_mb} MB")
            if at >= _MOST_FILES_READ:
                raise NeedsAPerson(f"only the first {_MOST_FILES_READ} files are read")
            document = read_document(file.data, sent.charsets.get(file.name))
        except NeedsAPerson as reason:
            unread.append(f"{quote(file.name)} could not be read: {reason}.")
            continue
        texts.append(document.text)
        if document.caveat:
            unread.append(f"{quote(file.name)} may hold more than could be read: {document.caveat}.")
    return [*texts, tidy(sent.text)], unread


def answered_parts(typed: Iterable[str], form: DescriptionForm) -> dict[str, str]:
    """By each typed name that is a part's key, title or heading, the key of that part."""
    parts = form_parts(form)
    names = {key(label): part.key for part in parts for label in (*part.headings, part.title)}
    names |= {key(part.key): part.key for part in parts}
    return {name: part for name in typed if (part := names.get(key(name)))}
