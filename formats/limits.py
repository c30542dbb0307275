"""How large a table or a document may be."""

import os
from dataclasses import dataclass

MEGABYTE = 1_000_000
# YAML and JSON take far more time and memory to read than a table of the same size.
DOCUMENT_MEGABYTES = 10
MOST_LOCATIONS = 100_000


@dataclass(frozen=True)
class Limits:
    megabytes: int = 100
    rows: int = 2_000_000
    columns: int = 100

    @property
    def bytes(self) -> int:
        return self.megabytes * MEGABYTE

    @classmethod
    def from_environment(cls) -> "Limits":
        """The limits that both the portal and the offline validator obey."""
        names = {"megabytes": "PORTAL_MAX_MB", "rows": "PORTAL_MAX_ROWS", "columns": "PORTAL_MAX_COLUMNS"}
        values = {}
        for field, name in names.items():
            if text := os.environ.get(name):
                if not text.isdecimal() or int(text) < 1:
                    raise ValueError(f"{name} must be a positive whole number, not {text!r}.")
                values[field] = int(text)
        return cls(**values)


DEFAULT_LIMITS = Limits()
