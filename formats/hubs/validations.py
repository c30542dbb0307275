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
# The portal always checks that a date agrees with the round and the horizon.
_DATE_CHECKS = ("opt_check_tbl_horizon_timediff", "opt_check_tbl_col_timediff")


@dataclass
class Validations:
    below_population: tuple[str, ...] = ()
    population_file: str = "auxiliary-data/locations.csv"
    population_column: str = "population"


def read_validations(folder: HubFolder, targets: Sequence[str], notes: list[str]) -> Validations:
    found = Validations()
    try:
        config = load_yaml(folder.text(_FILE) or "", tags_as_text=True)
    except ValueError as error:
        raise DefinitionError(f"{_FILE}: {error}") from None
    for name, check in _checks(config):
        arguments = check["args"] if isinstance(check.get("args"), dict) else {}
        if check["fn"] == "opt_check_tbl_counts_lt_popn":
            written = str(arguments.get("targets") or "")
            named = [
                name
                for name in targets
                if re.search(f"['\"]{re.escape(name)}['\"]", written) or name == written
            ]
            found.below_population += tuple(named if written not in ("", "NULL") else targets)
            found.population_file = str(arguments.get("popn_file_path") or found.population_file)
            found.population_column = str(arguments.get("popn_col") or found.population_column)
        elif check["fn"] not in _DATE_CHECKS:
            notes.append(
                f"{_FILE}: the portal does not make the check {quote(name)} ({quote(str(check['fn']))})."
            )
    return found


def _checks(section: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every check in the file, at any depth, with its name."""
    for name, value in section.items() if isinstance(section, dict) else ():
        if isinstance(value, dict) and "fn" in value:
            yield str(name), value
        else:
            yield from _checks(value)
