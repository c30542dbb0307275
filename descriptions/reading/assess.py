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
from descriptions.reading.documents import is_packed, read_document
from descriptions.reading.findings import Findings
from descriptions.reading.headings import split_parts
from descriptions.reading.parts import check_parts
from descriptions.reading.text import Document, NeedsAPerson, tidy
from formats.definitions.sections import DescriptionForm, Part
from formats.limits import MEGABYTE
from formats.text import key, quote
from web.uploads import Upload

_MOST_FILES_READ = 20
# No further file is begun once a description has taken this long.
_SECONDS_FOR_ALL_FILES = 40
# Whatever it says, this much plain text is read in less time than it takes to start a process.
_QUICK_CHARACTERS = 12_000
_QUICK_LINES = 300


@dataclass(frozen=True)
class Sent:
    """Everything that a team sent as one description: files, a text and typed answers."""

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
    """Return the parts that a form asks for: its own, a hub schema's fields, or the standard metadata."""
    if form.format != "metadata":
        return form.parts
    if form.json_schema:
        return hub_metadata.schema_parts(form.json_schema)
    return metadata.FIELDS


def is_quick_to_read(sent: Sent) -> bool:
    """Return whether all that was sent is so little plain text that a request can read it."""
    if not all(_is_quick_file(file) for file in sent.files):
        return False
    texts = [file.data.decode("latin-1") for file in sent.files]
    return _is_little([*texts, sent.text], sent.typed)


def _is_quick_file(file: Upload) -> bool:
    """Return whether a file is small and neither PDF nor Word, so that it needs no limited process."""
    return len(file.data) <= _QUICK_CHARACTERS and not is_packed(file.data)


def _is_little(texts: Sequence[str], typed: Mapping[str, object]) -> bool:
    """Return whether the texts and typed answers together are short enough to need no limited process."""
    typed_json = json.dumps(dict(typed), default=str, ensure_ascii=False)
    character_count = sum(len(text) for text in texts) + len(typed_json)
    if character_count > _QUICK_CHARACTERS:
        return False
    line_count = sum(len(text.splitlines()) for text in texts)
    return line_count <= _QUICK_LINES


def assess(sent: Sent, form: DescriptionForm, team_name: str | None, model: str, largest_mb: int) -> Findings:
    """Read all that was sent as a description, check it against the form, and return the findings.

    With a `team_name` of None, any team name will do. A file that is damaged or larger than `largest_mb` is
    passed over, and the findings mention that only if the description has a fault. Nothing is saved.
    """
    texts, unread = _read_texts(sent, largest_mb)
    typed = {part_key: sent.typed[name] for name, part_key in answered_parts(sent.typed, form).items()}
    has_licence_file = any(metadata.is_licence_file(file.name) for file in sent.files)
    arguments = (texts, typed, form, team_name, model, has_licence_file)
    try:
        if _is_little(texts, typed):
            findings = _find_parts(*arguments)
        else:
            findings = limited.call_limited(_find_parts, *arguments)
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
    """Find the answers in the texts, merge them with the typed ones, and check them against the form.

    Malformed YAML in a text is reported only if the description has another fault too.
    """
    has_schema = form.format == "metadata" and bool(form.json_schema)
    answer_sets: list[dict[str, Any]] = []
    if has_schema:
        answer_sets.append(hub_metadata.from_typed(typed, form.json_schema))
    else:
        answer_sets.append({part_key: metadata.flatten(answer) for part_key, answer in typed.items()})
    syntax_errors = []
    for text in texts:
        try:
            answer_sets.append(_answers_in(text, form))
        except ValueError as error:
            syntax_errors.append(str(error))

    answers = _merge_answers(answer_sets)
    if has_schema:
        findings = hub_metadata.check_against_schema(answers, form.json_schema, model)
    elif form.format == "metadata":
        findings = metadata.check_metadata(answers, model, has_licence_file)
    else:
        findings = check_parts(answers, form, team_name)
    if findings.missing or findings.problems:
        findings.problems = syntax_errors + findings.problems
    return findings


def _merge_answers(answer_sets: list[dict[str, Any]]) -> dict[str, Any]:
    """Merge the answers of several documents. Where two answer a part, the one with more answers wins."""

    def count_answers(answers: dict[str, Any]) -> int:
        """Return how many of a document's answers are not blank."""
        return sum(1 for answer in answers.values() if answer)

    merged: dict[str, Any] = {}
    for answers in sorted(answer_sets, key=count_answers, reverse=True):
        for part_key, answer in answers.items():
            if merged.get(part_key) in (None, ""):
                merged[part_key] = answer
    return merged


def _answers_in(text: str, form: DescriptionForm) -> dict[str, Any]:
    """Return the answers in one text, by the key of their part. Raise ValueError for malformed YAML."""
    if form.format != "metadata":
        return split_parts(text, form)
    if form.json_schema:
        return metadata.read_metadata(text, [part.key for part in form_parts(form)])
    return metadata.split_metadata(text)


def _read_texts(sent: Sent, largest_mb: int) -> tuple[list[str], list[str]]:
    """Return the text of each file and of the message, and sentences on what could not be read.

    A file is passed over if it is larger than `largest_mb`, comes after the first `_MOST_FILES_READ`, or is
    slow to read once `_SECONDS_FOR_ALL_FILES` have gone by. The message's text always comes last.
    """
    texts = []
    unread = []
    if sent.caveat:
        unread.append(sent.caveat)
    give_up_at = time.monotonic() + _SECONDS_FOR_ALL_FILES
    for position, file in enumerate(sent.files):
        try:
            if len(file.data) > largest_mb * MEGABYTE:
                raise NeedsAPerson(f"it is larger than {largest_mb} MB")
            if position >= _MOST_FILES_READ:
                raise NeedsAPerson(f"only the first {_MOST_FILES_READ} files are read")
            if time.monotonic() > give_up_at and not _is_quick_file(file):
                raise NeedsAPerson("the files before it took too long")
            document = _read_file_once(sent, file)
        except NeedsAPerson as reason:
            unread.append(f"{quote(file.name)} could not be read: {reason}.")
            continue
        texts.append(document.text)
        if document.caveat:
            unread.append(f"{quote(file.name)} may hold more than could be read: {document.caveat}.")
    return [*texts, tidy(sent.text)], unread


def _read_file_once(sent: Sent, file: Upload) -> Document:
    """Return the text of a file that was sent, or raise NeedsAPerson. `sent` remembers either outcome."""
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
    """Map each typed name that is a part's key, title or heading to the key of that part.

    Capitals and punctuation do not matter, so "Team Name" gives "team_name". Other names are left out.
    """
    parts = form_parts(form)
    part_key_by_label = {}
    for part in parts:
        for label in (*part.headings, part.title):
            part_key_by_label[key(label)] = part.key
    # A part's key goes last, so that it wins over another part's title or heading.
    for part in parts:
        part_key_by_label[key(part.key)] = part.key

    part_key_by_name = {}
    for name in typed:
        if part_key := part_key_by_label.get(key(name)):
            part_key_by_name[name] = part_key
    return part_key_by_name
