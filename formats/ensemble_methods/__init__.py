"""The ways to combine the members' forecasts into an ensemble.

Each method is a module in this folder that sets `METHOD` to an instance of its `EnsembleMethod`. An ensemble
chooses it by the module's name, as a definition does in `scoring.ensemble`. The methods lie in `formats`,
because definitions are checked without Django. Who is a member, and issuing, are in `scoring.ensembles`.
"""

from collections.abc import Mapping

from formats.definitions.choices import STANDARD_METHOD
from formats.discovery import declarations
from formats.ensemble_methods.base import EnsembleInputs, EnsembleMethod
from formats.kinds import Kind


def all_methods() -> Mapping[str, EnsembleMethod]:
    """Return every ensemble method by its name."""
    return declarations(__name__, "METHOD")


def method_name_for(kind: Kind, wanted: str = "") -> str:
    """Return the name of the method that combines the kind's question.

    That is the wanted method, or else the definition's, if it supports the question. Otherwise it is the
    standard one.
    """
    name = wanted or kind.question.scoring.ensemble
    return name if all_methods()[name].supports(kind) else STANDARD_METHOD


def method_for(kind: Kind) -> EnsembleMethod:
    """Return the method that combines the kind's question, as the definition stands."""
    return all_methods()[method_name_for(kind)]


__all__ = ["EnsembleInputs", "EnsembleMethod", "all_methods", "method_for", "method_name_for"]
