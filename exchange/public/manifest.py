"""The file that lists a public hub's other files. In a copy, it also says which files are the portal's."""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple, Self

from pydantic import BaseModel, ValidationError

MANIFEST = "portal-manifest.json"


class Entry(NamedTuple):
    """The size and the hash of a file."""

    size: int
    sha256: str

    @classmethod
    def of(cls, data: bytes) -> Self:
        """Return the entry of a file with those bytes."""
        return cls(len(data), hashlib.sha256(data).hexdigest())


class Manifest(BaseModel):
    """The content of the manifest."""

    # This is the challenge's slug.
    challenge: str
    files: Mapping[str, Entry] = {}
    # While a copy is being updated, these are the portal's files that may or may not have been changed.
    unfinished: list[str] = []

    @classmethod
    def read(cls, data: bytes) -> Self | None:
        """Return the manifest in those bytes, or None if they are not one."""
        try:
            return cls.model_validate_json(data)
        except ValidationError:
            return None

    def as_file(self) -> bytes:
        """Return the manifest as its file has it. Equal manifests give equal bytes."""
        files = {path: self.files[path]._asdict() for path in sorted(self.files)}
        content = {"challenge": self.challenge, "files": files, "unfinished": sorted(self.unfinished)}
        return json.dumps(content, indent=1).encode()
