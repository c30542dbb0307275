"""What is proposed, and how it was arrived at."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from formats.definition_files import build_definition, load_definition
from formats.definitions.definition import Definition
from formats.definitions.sections import Scoring

# A challenge that is proposed from tables takes its description form and its terms from this one.
_EXAMPLE_CHALLENGE = "wnv-2020"
_LONGEST_SLUG = 40


@dataclass
class Proposal:
    """The definition that an organizer's files suggest, with what was guessed and what was left out."""

    # These are a definition's fields. If they come from tables, they have no slug, title or texts.
    fields: dict[str, Any]
    # Each note says what is wrong with the files, or was left out.
    notes: list[str] = field(default_factory=list)
    # Each guess says what was assumed where the files are silent.
    guesses: list[str] = field(default_factory=list)
    # This is "tables", "hub" or "definition".
    source: str = "tables"
    # This tells whether the files leave open what later rounds forecast.
    asks_about_rounds: bool = False
    # This is the path, among those that were given, of a file that the definition accepts.
    sample: str = ""
    # This counts the files that are teams' forecasts and can be imported.
    forecasts: int = 0
    # If the files were read as long tables, these are the fields of the `Roles` that they were read by.
    roles: dict[str, Any] = field(default_factory=dict)

    def definition(self) -> Definition:
        """Build the proposed definition, filling in what tables cannot say, or raise DefinitionError."""
        if self.source != "tables":
            return build_definition(self.fields)
        example = load_definition(_EXAMPLE_CHALLENGE)
        title = self._first_target_name()
        starting_point = {
            "slug": slug_for(title),
            "title": title,
            # A new challenge gets today's rules, whichever format its files need.
            "scoring": Scoring().model_dump(),
            "description": {"parts": example.description.parts},
            "terms": {"participation": example.terms.participation},
        }
        return build_definition(starting_point | self.fields)

    def _first_target_name(self) -> str:
        """Return the name of the first target, whether the fields list targets or questions."""
        section = self.fields if "targets" in self.fields else self.fields["questions"][0]
        return str(section["targets"][0]["name"])


def slug_for(title: str) -> str:
    """Make a slug from a title: `Doña Ana cases` gives `dona-ana-cases`. The fallback is `challenge`."""
    ascii_title = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
    slug = re.sub(r"[^a-z0-9]+", "-", ascii_title.lower()).strip("-")
    slug = slug[:_LONGEST_SLUG].rstrip("-")
    return slug or "challenge"
