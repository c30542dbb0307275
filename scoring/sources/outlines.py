"""The outline of an answer, such as its columns and its number of rows, and how it differs from the last.

The preview compares values. It does not mind a file that has lost its oldest rows or gained a column, but
for a source that is how a cut or a new layout shows.
"""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from formats.text import counted, listing, quote
from scoring.sources.fetching import Fetched, is_json, is_packed
from scoring.sources.models import Source
from scoring.truth.previews import Preview

# An agency may withdraw a few rows. An answer with a smaller share of the last one's rows is held.
_LEAST_SHARE_OF_ROWS = 0.95
_USUAL_PAGE_SIZES = (1000, 2000, 10_000, 50_000)


@dataclass(frozen=True)
class Outline:
    """What an answer looked like, and the address and recipe by which it was got and read."""

    url: str = ""
    recipe: dict[str, Any] = field(default_factory=dict)
    rows: int = 0
    columns: list[str] = field(default_factory=list)
    used_columns: list[str] = field(default_factory=list)
    # This is None unless the answer is a table in plain text.
    ends_its_last_line: bool | None = None
    is_paged: bool = False
    omits_empty_fields: bool = False
    declared_columns: list[str] = field(default_factory=list)
    # If empty fields are omitted, these are the columns of earlier answers that this one lacks.
    omitted_columns: list[str] = field(default_factory=list)
    # These are the reader's questions, each as its code and its column.
    questions: list[list[str]] = field(default_factory=list)
    # If the values are in doubt, this is the day of their latest dated version.
    doubted_version: str = ""

    def as_json(self) -> dict[str, Any]:
        """Return the outline as a run stores it."""
        return asdict(self)

    def as_read(self, source: Source, preview: Preview) -> "Outline":
        """Return this outline with what the reader has found in the answer."""
        named_in_recipe = [pair.partition("=")[2] for pair in preview.facts["recipe"].get("column", [])]
        is_doubted = any(warning["doubt"] == "values" for warning in preview.facts["warnings"])
        return replace(
            self,
            doubted_version=max(preview.facts["as_of"], default="") if is_doubted else "",
            url=source.url,
            recipe=source.recipe,
            rows=preview.facts["rows"],
            columns=sorted(preview.truth.column_names),
            used_columns=[*preview.truth.value_columns, *named_in_recipe],
            questions=[question_in(warning) for warning in preview.facts["warnings"] if is_question(warning)],
        )

    def following(self, last: "Outline | None") -> "Outline":
        """Return this outline with a note of the last one's columns that it may merely have omitted."""
        if last is None or last.url != self.url or not self.omits_empty_fields:
            return self
        omitted = {*last.columns, *last.omitted_columns} - set(self.columns)
        return replace(self, omitted_columns=sorted(omitted))


def outline_of(fetched: Fetched) -> Outline:
    """Return the part of an answer's outline that shows without reading it."""
    is_text = not is_json(fetched.data) and not is_packed(fetched.data)
    # In UTF-16, a zero byte follows the line end.
    ends_its_last_line = fetched.data[-4:].rstrip(b"\x00").endswith((b"\n", b"\r"))
    return Outline(
        ends_its_last_line=ends_its_last_line if is_text else None,
        is_paged=fetched.is_paged,
        omits_empty_fields=fetched.omits_empty_fields,
        declared_columns=fetched.declared_columns,
    )


def is_question(warning: dict[str, Any]) -> bool:
    """Tell whether a preview's warning asks about how the file is read."""
    return bool(warning["doubt"] == "reading")


def question_in(warning: dict[str, Any]) -> list[str]:
    """Return what tells one of the reader's questions from another."""
    return [warning["code"], warning["subject"]]


def confirmed_questions(last: Outline | None, new: Outline) -> list[list[str]]:
    """Return the questions that were settled with the last answer, unless the new one is another table."""
    if last is None:
        return []
    is_same_table = last.url == new.url or last.columns == new.columns
    return last.questions if is_same_table else []


def differences(last: Outline | None, new: Outline) -> list[str]:
    """Return a sentence for each sign that the new answer is cut off, or is laid out differently.

    Nothing is compared after a change of address. A new recipe is taken to be written for the new columns.
    """
    sentences = []
    if not new.is_paged and new.rows in _USUAL_PAGE_SIZES and (last is None or last.rows != new.rows):
        sentences.append(f"The answer has exactly {new.rows:,} rows, where services often end a first page.")
    if last is None or last.url != new.url:
        return sentences
    change = _change_of_columns(last, new)
    if change and last.recipe == new.recipe:
        sentences.append(change)
    if new.rows < _LEAST_SHARE_OF_ROWS * last.rows:
        sentences.append(
            f"The answer has {counted(new.rows, 'row')}, and the last accepted one had {last.rows:,}. "
            "It may be cut off."
        )
    if last.ends_its_last_line and new.ends_its_last_line is False:
        sentences.append("The answer stops within a line, unlike the last accepted one. It may be cut off.")
    return sentences


def _change_of_columns(last: Outline, new: Outline) -> str:
    """Say which columns have come and gone, or return "" if none has."""
    added = set(new.columns) - {*last.columns, *last.omitted_columns}
    if last.omits_empty_fields:
        added -= set(last.declared_columns)
    gone = {name for name in set(last.columns) - set(new.columns) if not _is_only_empty(name, last, new)}
    if not added and not gone:
        return ""
    sentences = ["The columns have changed."]
    if added:
        sentences.append(f"New: {listing(map(quote, sorted(added)))}.")
    if gone:
        sentences.append(f"Gone: {listing(map(quote, sorted(gone)))}.")
    return " ".join(sentences)


def _is_only_empty(column: str, last: Outline, new: Outline) -> bool:
    """Tell whether a column that the new answer lacks may just be without values, and was not read anyway."""
    may_still_exist = not new.declared_columns or column in new.declared_columns
    return new.omits_empty_fields and may_still_exist and column not in last.used_columns
