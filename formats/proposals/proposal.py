"""What is proposed, and how it was arrived at."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from formats.definition_files import build_definition, load_definition
from formats.definitions.definition import Definition
from formats.definitions.sections import Scoring


@dataclass
class Proposal:
    # A definition's fields. From tables, they have no slug, title or texts.
    fields: dict[str, Any]
    # What is wrong with the files, or was left out.
    notes: list[str] = field(default_factory=list)
    # What the files do not say.
    guesses: list[str] = field(default_factory=list)
    # "tables", "hub" or "definition".
    source: str = "tables"
    # Whether the files leave open what later rounds forecast.
    asks_about_rounds: bool = False
    # A file that the definition accepts, by its path among those that were given.
    sample: str = ""
    # How many of the files are teams' forecasts that can be imported.
    forecasts: int = 0

    def definition(self) -> Definition:
        if self.source != "tables":
            return build_definition(self.fields)
        example = load_definition("wnv-2020")
        title = self.fields["targets"][0]["name"] if "targets" in self.fields else self._first_target
        starting_point = {
            "slug": slug_for(title),
            "title": title,
            # A new challenge gets today's rules, whichever format its files need.
            "scoring": Scoring().model_dump(),
            "description": {"parts": example.description.parts},
            "terms": {"participation": example.terms.participation},
        }
        return build_definition(starting_point | self.fields)

    @property
    def _first_target(self) -> str:
        return str(self.fields["questions"][0]["targets"][0]["name"])


def slug_for(title: str) -> str:
    letters = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", letters).strip("-")[:40].rstrip("-") or "challenge"
