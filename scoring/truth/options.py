"""Turning the API's fields, or the arguments of `loadtruth`, into options for reading truth."""

from collections.abc import Mapping, Sequence
from typing import Any

from formats.definitions.definition import Definition
from formats.locations import UNKNOWN
from formats.text import quote
from formats.truth import TruthOptions
from formats.truth.columns import ROLES
from formats.truth.options import SWITCHES
from web.refusals import invalid


def column_mapping(pairs: Sequence[str], definition: Definition | None = None) -> dict[str, str]:
    """Return column names by role, from texts such as `count=Cases`. Refuse an unknown role or no name.

    With a definition, a role can also be one of its targets.
    """
    mapping = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        mapping[role.strip()] = name.strip()
    for role, name in mapping.items():
        is_target = definition is not None and definition.find_target(role) != UNKNOWN
        is_known_role = role in ROLES or is_target
        if not is_known_role or not name:
            roles = ", ".join(ROLES)
            raise invalid(
                f"Map a column as ROLE=NAME, where ROLE is a target or one of {roles}; not {quote(role)}."
            )
    return mapping


def options_from(given: Mapping[str, Any], definition: Definition) -> TruthOptions:
    """Return the truth options that the API's fields give, or the same arguments of `loadtruth`.

    Refuse an item of `column` that is not ROLE=NAME with a known role or target.
    """
    switches: dict[str, Any] = {switch.field: bool(given.get(switch.name)) for switch in SWITCHES}
    columns = column_mapping(given["column"], definition)
    return TruthOptions(columns, target=given.get("target") or "", as_of=given.get("as_of"), **switches)
