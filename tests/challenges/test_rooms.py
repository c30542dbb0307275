"""`challenges` reaches the packages above it through `upper_packages/` alone."""

import ast
import tomllib

import pytest
from django.apps import apps

from tools.site import ROOT

PACKAGE = ROOT / "challenges"
DECLARED_PLACE = PACKAGE / "upper_packages"
# A question's rules for samples share their name with a challenge's sample files.
NOT_RELATIONS = {"question.samples"}


def upper_packages():
    """The packages in the import linter's rows above `challenges`."""
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    rows = next(contract["layers"] for contract in contracts if "challenges" in contract.get("layers", []))
    return {name.strip() for row in rows[: rows.index("challenges")] for name in row.split("|")}


def upward_relations(upper):
    """The names by which a lower model reaches an upper one, as attributes and in queries."""
    names = set()
    for model in apps.get_models():
        for relation in model._meta.related_objects:
            if model._meta.app_label not in upper and relation.related_model._meta.app_label in upper:
                names |= {relation.name, relation.get_accessor_name()}
    return names


def reaches_up(source):
    """The lines of the source that use an upward relation, or name a task or a model of an upper package."""
    upper = upper_packages()
    relations = upward_relations(upper)
    lines = set()
    for node in ast.walk(ast.parse(source)):
        lookups = []
        if isinstance(node, ast.Attribute) and ast.unparse(node) not in NOT_RELATIONS:
            lookups.append(node.attr)
        elif isinstance(node, ast.Call):
            lookups += [keyword.arg for keyword in node.keywords if keyword.arg]
            lookups += [str(argument.value) for argument in node.args if isinstance(argument, ast.Constant)]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            package, _, name = node.value.partition(".")
            if package in upper and name.isidentifier():
                lines.add(node.lineno)
            if "__" in node.value:
                lookups.append(node.value)
        steps = {step for lookup in lookups for step in lookup.lstrip("-").split("__")}
        if steps & relations or "get_model" in steps:
            lines.add(node.lineno)
    return sorted(lines)


def test_only_the_declared_place_reaches_up():
    modules = [path for path in PACKAGE.rglob("*.py") if "migrations" not in path.parts]
    reaching = {path: lines for path in modules if (lines := reaches_up(path.read_text()))}
    assert reaching.pop(DECLARED_PLACE / "queries.py")
    assert reaching.pop(DECLARED_PLACE / "waking.py")
    assert reaching == {}


@pytest.mark.parametrize(
    "source",
    [
        "round.submissions.all()",
        "challenge.samples.all()",
        "challenge.rounds.filter(submissions__status='accepted')",
        "Round.objects.filter(challenge__truth_versions=None)",
        "Enrollment.objects.filter(**{'descriptions__status': 'accepted'})",
        "Challenge.objects.prefetch_related('exclusions')",
        "background.wake('scoring.refresh')",
        "apps.get_model('scoring', 'Scorecard')",
    ],
)
def test_each_way_of_reaching_up_is_noticed(source):
    assert reaches_up(source) == [1]
