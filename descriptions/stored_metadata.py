"""A stored description as the keys and values of a hub's metadata."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from core import files
from descriptions.models import Description
from descriptions.reading import metadata
from descriptions.reading.assess import form_parts
from descriptions.reading.hub_metadata import from_typed
from descriptions.reading.text import decode, tidy
from formats.definitions.sections import DescriptionForm
from formats.hubs.metadata import as_typed
from formats.safe_yaml import load_yaml

_YAML_SUFFIXES = (".yml", ".yaml")
_TEXT_SUFFIXES = (*_YAML_SUFFIXES, ".txt", ".md", "")
# Metadata takes a few thousand bytes, so a larger file is something else.
_LARGEST_FILE = 200_000
# The types of the fields that the portal asks for where a challenge has no schema.
_PORTALS_SCHEMA = {
    "properties": {part.key: {"type": "string"} for part in metadata.FIELDS}
    | {"ensemble_of_hub_models": {"type": "boolean"}}
}


def stored_metadata(description: Description, form: DescriptionForm) -> dict[str, Any]:
    """Return the description's fields with their lists, nested fields, numbers and truth values.

    A description keeps each answer as plain text. Its structure is read again from the file that it came in,
    or else from the schema. That file's other fields are included, and those that name people are not
    removed.
    """
    schema = json.loads(form.json_schema) if form.json_schema else _PORTALS_SCHEMA
    fields: dict[str, Any] = {}
    part_keys = [part.key for part in form_parts(form)]
    for file_fields in _fields_in_files(description, part_keys):
        agreeing = {
            name
            for name, value in file_fields.items()
            if metadata.flatten(value) == description.parts.get(name)
        }
        # A file that gave none of the answers is something else, such as a licence.
        if not agreeing:
            continue
        for name, value in file_fields.items():
            if name in agreeing or name not in description.parts:
                fields.setdefault(name, value)
    typed = {name: text for name, text in description.parts.items() if name not in fields}
    fields |= from_typed(typed, json.dumps(schema))
    return dict(as_typed(fields, schema, schema, guess=True))


def _fields_in_files(description: Description, keys: list[str]) -> Iterator[dict[str, Any]]:
    """Yield the YAML fields of each small text file that came with the description, in their order.

    A file that is lost or has malformed YAML is passed over.
    """
    for attachment in description.attachments.order_by("pk"):
        if PurePath(attachment.name).suffix.lower() not in _TEXT_SUFFIXES:
            continue
        try:
            data = files.load_original(attachment.file)
        except files.FileLost:
            continue
        if len(data) > _LARGEST_FILE:
            continue
        text = decode(data)
        if attachment.name.lower().endswith(_YAML_SUFFIXES):
            with suppress(ValueError):
                document = load_yaml(text)
                if isinstance(document, dict):
                    yield {str(name): value for name, value in document.items()}
                    continue
        # As on arrival, this passes over a greeting, a signature and stray characters.
        with suppress(ValueError):
            yield metadata.read_metadata(tidy(text), keys)
