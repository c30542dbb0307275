"""Refusing long tables that would be misread with the roles that their columns were given."""

import re
from collections.abc import Sequence

from formats.definition_files import DefinitionError
from formats.kinds.base import as_number
from formats.proposals.hubverse_contents import ContentsByQuestion
from formats.proposals.roles import MEANINGS, ROLES, Roles, labels_in
from formats.tables import Table
from formats.text import listing, quote
from formats.truth.labels import length_of

# This matches `202702`, `2027-02` and `2027-W02`. The first two would be read as February.
_NUMBERED_WEEK = re.compile(r"\d{4}\W?w?\d\d?", re.IGNORECASE)


def refuse_numbered_weeks(tables: Sequence[Table], roles: Roles) -> None:
    """Raise DefinitionError if a column that is to hold dates has the numbers of weeks."""
    for name in (*roles.all_of("date"), *roles.all_of("round")):
        numbered = list(filter(_NUMBERED_WEEK.fullmatch, labels_in(tables, name)))
        if numbered and length_of(name) == "week":
            raise DefinitionError(
                f"{quote(name)} has the numbers of weeks, such as {quote(numbered[0])}, and forecasts need "
                "dates. Ignore that column if another has the dates or the horizons. Otherwise, give each "
                "week's last day in it."
            )


def refuse_what_are_no_levels(contents: ContentsByQuestion, roles: Roles) -> None:
    """Raise DefinitionError if the rows that are taken for quantiles have no levels between 0 and 1."""
    labels = {
        label: None
        for (_, output_type), found in contents.items()
        if output_type == "quantile"
        for label in found.usual_ids
    }
    column = roles.column("level")
    if labels and not column:
        raise DefinitionError(
            f"Quantiles need a column that is {quote(ROLES['level'])}, with a number for each row. Words "
            "such as 'lower' do not say which quantile is meant."
        )
    if words := [label.partition(",")[0] for label in labels if not 0 <= as_number(label) <= 100]:
        raise DefinitionError(
            f"{quote(column or '')} has {listing(map(quote, words))}, and a quantile's level is a number. "
            f"For categories, choose {quote(MEANINGS['pmf'])}. A point forecast has a blank level, or a "
            "word in a separate column of types."
        )
