"""Proposing a definition's fields from long tables, such as those of the first COVID-19 Forecast Hub."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from formats.definition_files import DefinitionError
from formats.definitions.asks import Columns
from formats.definitions.long_tables import PERCENT, LongTable
from formats.locations.files import tidy_label
from formats.periods import Length
from formats.proposals.hubverse import from_contents
from formats.proposals.hubverse_contents import ContentsByQuestion, gather_contents
from formats.proposals.long_checks import refuse_numbered_weeks, refuse_what_are_no_levels
from formats.proposals.long_reading import READ_COLUMNS, LongReader
from formats.proposals.long_rounds import DAYS_EARLY, has_monday_rounds, next_monday
from formats.proposals.proposal import Proposal
from formats.proposals.roles import LOCATION_NAME, MEANINGS, SCENARIO, Roles, is_known_long_table
from formats.tables import Table
from formats.tables.table import group_rows
from formats.text import is_missing, key, listing, quote

_POINT_TYPES = ("mean", "median")
_DAYS_IN_WEEK = 7


def from_long_tables(
    dated_tables: Sequence[tuple[dt.date, Table]], roles: Roles, name_prefix: str
) -> Proposal:
    """Propose a challenge from long tables, each given with its own date, which may be before its round's.

    Each target and type becomes a question. The proposal has its rounds. `name_prefix` is what the files'
    names have before the model, if anything. It raises DefinitionError if no row is a forecast.
    """
    tables = [table for _, table in dated_tables]
    refuse_numbered_weeks(tables, roles)
    reader = LongReader(tables, roles)
    is_on_mondays = reader.horizon_in_target and has_monday_rounds(dated_tables, roles)
    read_tables = []
    for day, table in dated_tables:
        due = next_monday(day) if is_on_mondays else day
        read = reader.read(table, days_early=(due - day).days)
        if len(read):
            read_tables.append((due, read))
    if not read_tables:
        words = listing(quote(word) for word, meaning in roles.types.items() if not meaning)
        raise DefinitionError(
            f"No row is a forecast. Say what {words} means." if words else "No row is a forecast."
        )

    dimensions = roles.all_of("dimension")
    contents = gather_contents(read_tables, READ_COLUMNS, dimensions)
    refuse_what_are_no_levels(contents, roles)
    if name_prefix:
        contents = {(name_prefix.replace("-", " "), type): found for (_, type), found in contents.items()}
    lengths = _lengths_by_steps(contents) | reader.lengths
    is_known_hub = all(map(is_known_long_table, tables))
    _loosen(contents, lengths, is_on_mondays, is_known_hub)
    columns = _columns(roles, reader.rules)
    names = _location_names(tables, roles, reader)
    proposal = from_contents(contents, columns, dimensions, len(read_tables), lengths, names)

    rules = reader.rules.model_copy(
        update={
            "days_early": DAYS_EARLY if is_on_mondays else 0,
            "name_prefix": name_prefix,
            "skips_partial_cells": is_known_hub and _has_partial_cells(contents),
        }
    )
    if is_known_hub:
        # Their teams wrote metadata files, which are not the answers that the portal's form asks for.
        proposal.fields["eligibility"]["description"] = "no"
    proposal.guesses += _guesses(rules)
    proposal.fields["layout"] = "long"
    proposal.fields["long_table"] = _with_usual_extras(rules, roles).model_dump()
    proposal.fields["rounds"] = sorted({due for due, _ in read_tables})
    return proposal


def _columns(roles: Roles, rules: LongTable) -> Columns:
    """Return the definition's `columns`, in the order of the files."""
    return Columns(
        round=roles.column("round"),
        target=roles.column("target"),
        horizon=None if rules.horizon_in_target else roles.column("horizon"),
        location=roles.column("location"),
        date=roles.column("date"),
        order=tuple(name for name in roles.columns if name not in rules.ignored),
    )


def _lengths_by_steps(contents: ContentsByQuestion) -> dict[str, Length]:
    """Return "week" or "day" for each target whose dates mostly move on by that with each horizon."""
    lengths: dict[str, Length] = {}
    for (target, _), found in contents.items():
        placed = sorted(
            (period.due, period.horizon, period.day.toordinal())
            for period in found.periods
            if period.day and period.horizon is not None
        )
        steps = Counter(
            (next_day - day) / (next_horizon - horizon)
            for (due, horizon, day), (next_due, next_horizon, next_day) in pairwise(placed)
            if due == next_due and horizon != next_horizon
        )
        usual_steps = [step for step, _ in steps.most_common(1)]
        if usual_steps == [_DAYS_IN_WEEK]:
            lengths.setdefault(target, "week")
        elif usual_steps == [1]:
            lengths.setdefault(target, "day")
    return lengths


def _loosen(
    contents: ContentsByQuestion, lengths: dict[str, Length], may_be_early: bool, is_known_hub: bool
) -> None:
    """Let the questions take what other teams' files will have, beyond what these files do.

    A target has the same locations and strata in all its types. Points beside another type are optional. So
    are days where files may be dated early, since such a file ends that much earlier. In the hubs whose
    formats are known, each team chose its own targets, locations and horizons, so everything is optional.
    """
    for (target, output_type), found in contents.items():
        siblings = {type: other for (name, type), other in contents.items() if name == target}
        for other in siblings.values():
            found.locations.update(other.locations)
            found.strata.update(other.strata)
        is_spare_point = output_type in _POINT_TYPES and not set(siblings) <= set(_POINT_TYPES)
        found.is_optional = is_known_hub or is_spare_point or (may_be_early and lengths.get(target) == "day")
        if output_type == "quantile":
            # Of two sets of levels that are equally common, the first is taken.
            found.ids_by_file.sort(key=len, reverse=True)


def _has_partial_cells(contents: ContentsByQuestion) -> bool:
    """Tell whether some cell has fewer quantiles than its question will ask for."""
    quantiles = [found for (_, output_type), found in contents.items() if output_type == "quantile"]
    return any(min(found.rows_per_cell) < len(found.usual_ids) for found in quantiles)


def _location_names(tables: Sequence[Table], roles: Roles, reader: LongReader) -> dict[str, str]:
    """Return the name that the files' column `location_name` gives each code, if they have it."""
    names: dict[str, str] = {}
    for table in tables:
        codes = table.find(roles.column("location") or "")
        labels = table.find(LOCATION_NAME)
        if codes and labels:
            first_rows, _ = group_rows(codes.distinct[1])
            for row in first_rows.tolist():
                if not is_missing(labels.text(row)):
                    names.setdefault(reader.location_code(codes.text(row)), tidy_label(labels.text(row)))
    return names


def _with_usual_extras(rules: LongTable, roles: Roles) -> LongTable:
    """Allow what the first COVID-19 Forecast Hub's copies allow, even if these files do not have it."""
    if not rules.horizon_in_target:
        return rules
    taken = set(map(key, roles.columns))
    changes: dict[str, object] = {}
    if key(SCENARIO) not in taken:
        changes["constants"] = rules.constants | {SCENARIO: "forecast"}
    if key(LOCATION_NAME) not in taken:
        changes["ignored"] = (*rules.ignored, LOCATION_NAME)
    if rules.type and "observed" not in map(key, roles.types):
        changes["skipped_types"] = (*rules.skipped_types, "observed")
    return rules.model_copy(update=changes)


def _guesses(rules: LongTable) -> list[str]:
    """Word what was assumed about the files' spelling."""
    guesses = []
    if rules.days_early:
        guesses.append(
            "Rounds are on Mondays. A file that is dated from Tuesday to Sunday is for the next one."
        )
    for word, output_type in rules.types.items():
        guesses.append(f"A row of the type {quote(word)} is {MEANINGS[output_type].lower()}.")
    if not rules.type and not rules.level:
        guesses.append(f"Each row is {MEANINGS['median'].lower()}.")
    if rules.skipped_types:
        guesses.append(f"Rows of the type {listing(map(quote, rules.skipped_types))} are passed over.")
    if rules.skips_partial_cells:
        guesses.append(
            "Some files have fewer levels. Such a file is accepted with a warning, and those quantiles are "
            "not scored."
        )
    if PERCENT in rules.level_name:
        guesses.append("Quantile levels are percentages, so 50 is the median.")
    for name, label in rules.constants.items():
        guesses.append(f"Only rows whose {quote(name)} is {quote(label)} count.")
    if rules.ignored:
        guesses.append(f"These columns are ignored: {listing(map(quote, rules.ignored), 20)}.")
    if rules.name_prefix:
        guesses.append(f"In the files' names, {rules.name_prefix} is the target, and the model follows it.")
    return guesses
