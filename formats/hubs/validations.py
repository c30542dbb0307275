"""The extra checks that a hub's validations.yml names. None of its R code is run."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from formats.definition_files import DefinitionError
from formats.hubs.folder import HubFolder
from formats.safe_yaml import load_yaml
from formats.text import quote

_FILE = "hub-config/validations.yml"
_POPULATION_CHECK = "opt_check_tbl_counts_lt_popn"
# The portal always checks that a date agrees with the round and the horizon.
_DATE_CHECKS = ("opt_check_tbl_horizon_timediff", "opt_check_tbl_col_timediff")


@dataclass
class Validations:
    """The targets whose values a hub wants below the population, and where it lists the populations."""

    below_population: tuple[str, ...] = ()
    population_file: str = "auxiliary-data/locations.csv"
    population_column: str = "population"


def read_validations(folder: HubFolder, targets: Sequence[str], notes: list[str]) -> Validations:
    """Read a hub's validations.yml, if it has one. Each check that the portal does not make gets a note.

    The notes are added to `notes`. It raises DefinitionError if the file cannot be read.
    """
    try:
        config = load_yaml(folder.text(_FILE) or "", tags_as_text=True)
    except ValueError as error:
        raise DefinitionError(f"{_FILE}: {error}") from None

    validations = Validations()
    for name, check in _checks(config):
        function = check["fn"]
        if function == _POPULATION_CHECK:
            arguments = check["args"] if isinstance(check.get("args"), dict) else {}
            validations.below_population += _targets_named_in(str(arguments.get("targets") or ""), targets)
            validations.population_file = str(arguments.get("popn_file_path") or validations.population_file)
            validations.population_column = str(arguments.get("popn_col") or validations.population_column)
        elif function not in _DATE_CHECKS:
            notes.append(
                f"{_FILE}: the portal does not make the check {quote(name)} ({quote(str(function))})."
            )
    return validations


def _targets_named_in(argument: str, targets: Sequence[str]) -> tuple[str, ...]:
    """Return the targets that a check's argument names, alone or in quotes within its R code.

    An argument that is empty or NULL stands for all targets.
    """
    if argument in ("", "NULL"):
        return tuple(targets)
    return tuple(
        name for name in targets if name == argument or re.search(f"['\"]{re.escape(name)}['\"]", argument)
    )


def _checks(section: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield every check in a section of the file, at any depth, with its name."""
    if not isinstance(section, dict):
        return
    for name, value in section.items():
        if isinstance(value, dict) and "fn" in value:
            yield str(name), value
        else:
            yield from _checks(value)
