"""Which column of a long table is which: as an organizer says, or else as the names suggest."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from formats.definition_files import DefinitionError
from formats.hubs.tasks import KINDS, PLACE_COLUMNS
from formats.proposals.hubverse import DATE_COLUMNS, ROUND_COLUMNS, SENDER_COLUMNS, TARGET_COLUMNS
from formats.tables import Column, Table
from formats.text import is_missing, key, listing, quote

# These are the roles that a column can have, each with its words for people.
ROLES = {
    "location": "Location",
    "target": "Target: what is forecast",
    "date": "Date of the period that is forecast",
    "horizon": "Horizon: how many periods ahead",
    "round": "Date of the round",
    "type": "Type of the row, such as mean",
    "level": "Quantile level, sample or category",
    "value": "Value: the forecast's number",
    "dimension": "A further dimension, such as age",
    "constant": "The same in every row that counts",
    "ignore": "Ignore it",
}
SKIP = "skip"
# These are the things that a word in the column of types can mean.
MEANINGS = {
    "quantile": "A quantile",
    "median": "A point forecast, scored as a median",
    "mean": "A point forecast, scored as a mean",
    "sample": "A sample",
    "pmf": "The probability of a category",
    "cdf": "A cumulative probability",
    SKIP: "No forecast: pass over it",
}
# These are the output types whose rows have something in the column of levels.
LEVEL_TYPES = ("quantile", "sample", "pmf", "cdf")
# This matches a target with its horizon, and captures the horizon, the word for a period and the rest.
HORIZON_AND_TARGET = re.compile(r"'?([+-]?\d{1,5}) (day|wk|week|month|year)s? ahead\b ?(.*)", re.IGNORECASE)
LOCATION_NAME = "location_name"
SCENARIO = "scenario_id"
_ROLES_OF_SEVERAL_COLUMNS = ("dimension", "constant", "ignore")
_SAMPLE_COLUMNS = ("sample_id", "sample", "draw", "simulation", "trajectory", "replicate")
_NAME_OF_SAMPLES = re.compile("|".join(map(key, _SAMPLE_COLUMNS)))
# Each role goes to the first of its names that a table has.
_USUAL_NAMES = {
    "value": ("value", "prediction", "predicted", "forecast"),
    "level": ("output_type_id", "quantile", "quantile_level", "level", "percentile", *_SAMPLE_COLUMNS),
    "type": ("output_type", "type"),
    "round": ROUND_COLUMNS,
    "date": DATE_COLUMNS,
    "target": TARGET_COLUMNS,
    "horizon": ("horizon",),
    "location": PLACE_COLUMNS,
}
_USUAL_MEANINGS = {"point": "median", "observed": SKIP, "quantiles": "quantile", "samples": "sample"}


@dataclass(frozen=True)
class Roles:
    """What each column of a long table is, and what its types mean. What is left out is to be guessed."""

    # This has one of ROLES for each column's name.
    columns: dict[str, str] = field(default_factory=dict)
    # This has one of MEANINGS for each word in the column of types.
    types: dict[str, str] = field(default_factory=dict)
    # In a table without types, a row that has a level is of this output type.
    level_type: str = ""

    def all_of(self, role: str) -> list[str]:
        """Return the names of the columns that have that role."""
        return [name for name, its_role in self.columns.items() if its_role == role]

    def column(self, role: str) -> str | None:
        """Return the name of the column that has that role, or None."""
        return next(iter(self.all_of(role)), None)


def has_horizons_in(targets: Column | None) -> bool:
    """Tell whether most of a column's labels are like `2 wk ahead inc death`."""
    if targets is None:
        return False
    has_horizon = targets.resolve(lambda label: bool(HORIZON_AND_TARGET.fullmatch(" ".join(label.split()))))
    return bool(2 * has_horizon.sum() > len(has_horizon))


def is_known_long_table(table: Table) -> bool:
    """Tell whether a table is like those of the first COVID-19 Forecast Hub, or of a German nowcast hub."""
    if table.find("output_type") or not all(map(table.find, ("location", "type", "quantile", "value"))):
        return False
    return bool(table.find("horizon")) or has_horizons_in(table.find("target"))


def guess_roles(tables: Sequence[Table], given: Roles) -> Roles:
    """Return a role for every column of the tables, and a meaning for each type that is given or usual."""
    names: dict[str, str] = {}
    for table in tables:
        for column in table.columns:
            names.setdefault(key(column.name), column.name)
    roles = {key(name): role for name, role in given.columns.items()}
    for role, usual_names in _USUAL_NAMES.items():
        free_keys = [key(name) for name in usual_names if key(name) in names and key(name) not in roles]
        if free_keys and role not in roles.values():
            roles[free_keys[0]] = role
    # A column that is said to be there stays, even if the only files that had it have been left out.
    names = names | {key(name): name for name in given.columns if key(name) not in names}
    columns = {name: roles.get(name_key) or _role_of_other(name, tables) for name_key, name in names.items()}

    given_meanings = {key(word): meaning for word, meaning in given.types.items()}
    types = {}
    for word in labels_in(tables, Roles(columns).column("type")):
        own_meaning = key(word) if key(word) in KINDS else ""
        types[word] = given_meanings.get(key(word)) or own_meaning or _USUAL_MEANINGS.get(key(word), "")
    has_samples = _NAME_OF_SAMPLES.search(key(Roles(columns).column("level") or ""))
    return Roles(columns, types, given.level_type or ("sample" if has_samples else "quantile"))


def _role_of_other(name: str, tables: Sequence[Table]) -> str:
    """Guess the role of a column whose name is none of the usual ones."""
    if key(name) == key(SCENARIO):
        return "constant"
    table_count = sum(bool(table.find(name)) for table in tables)
    labels = labels_in(tables, name)
    is_a_remark = key(name) in (*SENDER_COLUMNS, key(LOCATION_NAME)) or not labels
    if is_a_remark or 2 * table_count <= len(tables):
        return "ignore"
    # An age group divides the cells even if these files have only one, since others will have more.
    if len(labels) == 1 and not key(name).startswith("age"):
        return "constant"
    return "dimension"


def labels_in(tables: Sequence[Table], name: str | None) -> list[str]:
    """Return the labels in that column of the tables, without blanks, the one in the most tables first.

    Of labels that differ only in case or spacing, the first is returned.
    """
    counts: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for table in tables:
        if column := table.find(name or ""):
            labels, _ = column.compact().distinct
            for label in labels:
                if not is_missing(label):
                    tidy_label = " ".join(label.split())
                    counts[spellings.setdefault(tidy_label.casefold(), tidy_label)] += 1
    return [label for label, _ in counts.most_common()]


def check_roles(columns: Mapping[str, str]) -> None:
    """Raise DefinitionError unless one column has the values, and no single role is given twice."""
    problems = []
    for role, words in ROLES.items():
        names = [quote(name) for name, its_role in columns.items() if its_role == role]
        if len(names) > 1 and role not in _ROLES_OF_SEVERAL_COLUMNS:
            problems.append(f"Only one column can be {quote(words)}, and {listing(names)} are.")
    if "value" not in columns.values():
        problems.append("Say which column has the value, which is the forecast's number.")
    if problems:
        raise DefinitionError(*problems)
