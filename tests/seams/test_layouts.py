"""A layout is one module, and no code outside the layouts asks which one it has."""

import ast
from pathlib import Path

import pytest
from django.core.management import call_command

from formats.definition_files import DefinitionError
from tests.seams.toys import dropped_into
from tests.support import (
    FIRST,
    PLACES,
    api,
    at,
    board,
    body,
    browser,
    file,
    forecast,
    load_truth,
    publish,
    rows_of,
    tiny,
    truth,
    upload,
)

ROOT = Path(__file__).parents[2]
PACKAGES = [path.parent for path in ROOT.glob("*/__init__.py") if path.parent.name != "tests"]


@pytest.fixture
def toy_layout(tmp_path):
    """The toy's one file lies among the layouts, as brief.py."""
    with dropped_into("formats.layouts", "toy_layout.py", "brief", tmp_path):
        yield


@pytest.fixture
def challenge(toy_layout, make_challenge):
    return make_challenge("quantiles", layout="brief")


def test_a_layout_without_a_module_is_refused():
    with pytest.raises(DefinitionError, match="layout: Input should be 'cdc', 'hubverse' or 'long'"):
        tiny("quantiles", layout="brief")


def test_a_new_layout_refuses_a_kind_that_it_does_not_take(toy_layout):
    with pytest.raises(DefinitionError, match="brief takes one question of quantiles"):
        tiny("bins", layout="brief")


def test_a_new_layout_has_a_template_and_checks_uploads(enrollment, owner):
    template = body(api(owner).get(at(f"rounds/{FIRST}/template.csv")))
    assert rows_of(template)[0] == ["place", "day", "level", "value"]
    assert upload(owner, template).json()["status"] == "accepted"

    verdict = upload(owner, template.replace(PLACES[0].encode(), b"Atlantis")).json()
    assert verdict["status"] == "rejected"
    assert "unknown_location" in [error["code"] for error in verdict["errors"]]


def test_a_new_layout_is_scored_shown_and_exported(challenge, rivals, organizer, later, tmp_path):
    later("2031-01-05T00:00Z")
    load_truth(organizer, truth(challenge))
    assert {"Owner-model", "Other-model"} <= set(board(organizer))
    for page in ("target/", "participation/"):
        assert browser().get(f"/challenges/tiny/{page}").status_code == 200

    publish(organizer, "forecasts")
    call_command("exporthub", "tiny", str(tmp_path / "hub"))
    assert list((tmp_path / "hub" / "model-output").glob(f"*/{FIRST}-*"))


def test_a_new_layout_gives_the_same_scores_as_a_shipped_one(
    toy_layout, make_challenge, owner, organizer, join, later
):
    scores = {}
    challenges = [make_challenge("quantiles", slug=name, layout=name) for name in ("brief", "cdc")]
    for challenge in challenges:
        join(challenge, owner, "Owner-model")
        route = f"/api/v1/challenges/{challenge.slug}/rounds/{FIRST}/submissions/?wait=5"
        assert api(owner).post(route, {"file": file(forecast(challenge))}).json()["status"] == "accepted"
    later("2031-01-05T00:00Z")
    for challenge in challenges:
        route = f"/api/v1/challenges/{challenge.slug}"
        api(organizer).post(f"{route}/truth/", {"file": file(truth(challenge), "truth.csv")})
        rows = api(organizer).get(f"{route}/leaderboard/").json()["rows"]
        scores[challenge.slug] = next(row["scores"] for row in rows if row["model"] == "Owner-model")
    assert scores["brief"]["wis"] > 0
    assert scores["brief"] == scores["cdc"]


def asks_for_the_layout(node):
    """Return whether the code compares a layout's name, or tests for a layout's class."""
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
        return any(getattr(side, "attr", "") in ("layout", "file_layout") for side in sides)
    is_isinstance = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
    return is_isinstance and "Layout" in ast.unparse(node.args[1])


def test_no_code_outside_the_layouts_asks_which_layout_it_has():
    assert asks_for_the_layout(ast.parse('question.layout == "cdc"', mode="eval").body)
    offenders = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for package in PACKAGES
        for path in package.rglob("*.py")
        if not path.is_relative_to(ROOT / "formats" / "layouts")
        for node in ast.walk(ast.parse(path.read_text()))
        if asks_for_the_layout(node)
    ]
    assert offenders == []
