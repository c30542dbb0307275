"""One file of an exported hub, which is made only when its bytes are wanted."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyarrow import parquet

_SCHEMA_URL = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/{}-schema.json"


@dataclass(frozen=True)
class HubFile:
    """A file's path within the hub, what it is made from, and how to make it."""

    path: str
    # This gives values that JSON can hold. While they and the code stay the same, so do the file's bytes.
    inputs: Callable[[], object]
    # This gives None if the file turns out to have no rows, and so is not in the hub.
    make: Callable[[], bytes | None]


def as_json(content: dict[str, Any]) -> bytes:
    """Return the content as a JSON file."""
    return json.dumps(content, indent=2, ensure_ascii=False).encode()


def as_config(name: str, config: dict[str, Any]) -> bytes:
    """Return hub-config/NAME.json, beginning with the address of the hubverse's schema for it."""
    return as_json({"schema_version": _SCHEMA_URL.format(name), **config})


def as_parquet(table: pa.Table) -> bytes:
    """Return the table as a Parquet file."""
    buffer = io.BytesIO()
    parquet.write_table(table, buffer)
    return buffer.getvalue()
