"""How large a table or a document may be."""

import os
from dataclasses import dataclass

MEGABYTE = 1_000_000
# YAML and JSON take far more time and memory to read than a table of the same size.
DOCUMENT_MEGABYTES = 10
MOST_LOCATIONS = 100_000
_VARIABLES_BY_FIELD = {
    "megabytes": "PORTAL_MAX_MB",
    "rows": "PORTAL_MAX_ROWS",
    "columns": "PORTAL_MAX_COLUMNS",
}


@dataclass(frozen=True)
class Limits:
    """The largest table that is read: its size once unpacked, its rows and its columns."""

    megabytes: int = 100
    rows: int = 2_000_000
    columns: int = 100

    @property
    def bytes(self) -> int:
        """Return the limit on a file's unpacked size in bytes."""
        return self.megabytes * MEGABYTE

    @classmethod
    def from_environment(cls) -> "Limits":
        """Read the limits from the PORTAL_MAX_ variables, or raise ValueError if one is no valid limit.

        Both the portal and the offline validator obey these. A variable that is not set keeps its default.
        """
        values = {}
        for field, variable in _VARIABLES_BY_FIELD.items():
            text = os.environ.get(variable)
            if not text:
                continue
            if not text.isdecimal() or int(text) < 1:
                raise ValueError(f"{variable} must be a positive whole number, not {text!r}.")
            values[field] = int(text)
        return cls(**values)


DEFAULT_LIMITS = Limits()
