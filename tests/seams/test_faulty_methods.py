"""A mistake in a new ensemble method is a clear error, and what it returned is never stored or issued."""

import numpy as np
import pytest

from formats.ensemble_methods import EnsembleInputs, EnsembleMethod, all_methods
from formats.kinds.averages import mean_of_present
from scoring.ensembles.failures import EnsembleFailed
from scoring.ensembles.issuing import current_issue, issue_again
from scoring.entrants import ENSEMBLE, find_ensemble
from scoring.models import BuiltForecast
from tests.scoring.ensembles import choose, value
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import ONE, Weekly
from tests.seams.toys import dropped_into
from tests.support import browser, mail_to, publish, save_form, tiny

_ = np.nan
REVIEW = f"/admin/run/tiny/rounds/{ONE}/ensemble/"
FAULT = "The ensemble method careless returned values that fall from one slot to the next"
QUESTIONS = {
    "quantiles": {"kind": "quantiles", "levels": [0.1, 0.5, 0.9]},
    "categories": {"kind": "categories", "categories": ["a", "b", "c"]},
    "bins": {"kind": "bins", "bins": [0, 1, 2, 3]},
    "cdf": {"kind": "cdf", "points": ["1", "2", "3"]},
    "binary": {"kind": "binary"},
    "mean": {"kind": "mean"},
    "median": {"kind": "median"},
    "samples": {"kind": "samples"},
}


def kind_called(name):
    if name == "binary alone":
        return tiny("binary").main_kind
    if name == "bins with a point":
        return tiny("bins", bins=[0, 1, 2]).main_kind
    return definition_of(QUESTIONS[name]).main_kind


def build(name, members, result):
    """What the portal makes of a method that returns `result` for one cell."""

    class Fixed(EnsembleMethod):
        kinds = tuple(QUESTIONS)

        def combine(self, inputs):
            return None if result is None else np.array([result], float)

    return Fixed().build(EnsembleInputs(kind_called(name), np.array(members, float)[:, None]))


@pytest.mark.parametrize(
    ("name", "members", "result", "fault"),
    [
        ("quantiles", [[1, 2, 3]], [1, 3, 2], "fall"),
        ("quantiles", [[1, _, 3]], [3, _, 1], "fall"),
        ("quantiles", [[1, 2, 3]], [1, 2, np.inf], "infinite"),
        ("quantiles", [[1, 2, 3]], [-1, 2, 3], "out of bounds"),
        ("quantiles", [[1, 2, 3]], [1, _, 3], "NaN where a member"),
        ("quantiles", [[3, 2, 1]], [_, _, _], "NaN where a member"),
        ("quantiles", [[_, _, _]], [0, 0, 0], "where no member"),
        ("quantiles", [[1, 2, 3]], [1, 2], "shaped"),
        ("quantiles", [[1, 2, 3]], None, "shaped"),
        ("cdf", [[0.1, 0.2, 0.3]], [0.3, 0.2, 0.1], "fall"),
        ("categories", [[1, 0, 0], [0, 1, 0]], [_, _, _], "NaN where a member"),
        ("categories", [[0.5, 0.5, 0]], [1.5, -0.5, 0], "out of bounds"),
        ("bins", [[0.5, 0.5, 0]], [0.5, 0.49, 0], "sum to 1"),
        ("bins", [[0.5, 0.499, 0]], [0.3, 0.3, 0], "sum to 1"),
        ("bins with a point", [[7, 0.5, 0.5]], [0.2, 0.4, 0.4], "sum to 1"),
        ("binary", [[0.5, 0.5]], [0.5, 0.6], "sum to 1"),
        ("binary alone", [[0.5]], [1.2], "out of bounds"),
    ],
)
def test_an_invalid_result_is_refused(name, members, result, fault):
    with pytest.raises(ValueError, match=f"method Fixed returned .*{fault}"):
        build(name, members, result)


@pytest.mark.parametrize(
    ("name", "members", "result"),
    [
        ("quantiles", [[_, _, _]], [_, _, _]),
        ("quantiles", [[1, 2, 3], [9, 2, -1]], [5, 2, -0.5]),
        ("categories", [[0.5, 0.5, _]], [0.5, 0.5, _]),
        ("categories", [[0, 0, 0]], [_, _, _]),
        ("bins", [[0.5, 0.5, 0], [0.5, 0.3, 0]], [0.5, 0.4, 0]),
        ("bins with a point", [[7, 0.5, 0.5]], [7, 0.5, 0.5]),
        ("binary alone", [[0.2]], [0.2]),
    ],
)
def test_a_result_that_is_no_worse_than_its_members_is_taken(name, members, result):
    np.testing.assert_array_equal(build(name, members, result), [result])


def test_the_standard_method_is_never_refused():
    forecasts = np.full((2, 1, 1), 1e308)
    with np.errstate(over="ignore"):
        ensemble = all_methods()["standard"].build(EnsembleInputs(kind_called("mean"), forecasts))
        np.testing.assert_array_equal(ensemble, mean_of_present(forecasts))


@pytest.mark.parametrize("mistyped", [("bin",), "bins", ()])
def test_a_method_with_a_mistyped_kind_is_refused(mistyped):
    with pytest.raises(ValueError, match=r"method Typo .*binary, bins"):

        class Typo(EnsembleMethod):
            kinds = mistyped


@pytest.mark.parametrize("name", [*QUESTIONS, "binary alone", "bins with a point"])
def test_a_kind_takes_all_members_at_once_as_it_takes_each(name):
    kind = kind_called(name)
    members = np.sort(np.random.default_rng(0).uniform(size=(2, 6, len(kind.ids))))
    members[1, 2] = np.nan
    for summarise in (kind.centre, kind.intervals, kind.probabilities if kind.outcomes else kind.centre):
        if summarise(members[0]) is not None:
            np.testing.assert_allclose(summarise(members), [summarise(member) for member in members])


def test_an_invalid_ensemble_is_refused_as_a_conflict(challenge):
    round = challenge.rounds.first()
    refusal = EnsembleFailed(round, find_ensemble(round.challenge), round.grid.question, FAULT)
    assert (refusal.code, refusal.status) == ("ensemble_failed", 409)


@pytest.fixture
def season(organizer, clock, tmp_path):
    """The careless method fails while C is a member."""
    clock("2026-12-01T00:00Z")
    with dropped_into("formats.ensemble_methods", "toy_careless_method.py", "careless", tmp_path):
        season = Weekly(organizer)
        for model, number in (("A", 10), ("B", 12), ("C", 30)):
            season.send(model, ONE, number)
        yield season


def test_an_invalid_ensemble_is_not_stored_and_the_organizers_are_told_once(season, organizer):
    save_form(organizer, "setup/scoring", ensemble="careless")
    publish(organizer, "forecasts", "scores")
    season.observe(10, 10)

    assert season.get(f"rounds/{ONE}/ensemble.csv", None).json()["code"] == "ensemble_failed"
    assert not BuiltForecast.objects.filter(key=ENSEMBLE, retired_at=None).exists()
    assert season.ranks() == {"A": 1, "B": 2, "C": 3}
    (mail,) = mail_to(organizer, "Background work has failed")
    assert FAULT in mail.body
    assert REVIEW in mail.body

    assert FAULT in browser(organizer).post(REVIEW, follow=True).text
    assert choose(organizer, ["A", "B"]).status_code == 200
    assert value(season, viewer=None) == 12


def test_the_organizers_are_told_of_an_invalid_ensemble_before_anything_is_published(season, organizer):
    save_form(organizer, "setup/scoring", ensemble="careless")
    season.observe(10, 10)
    (mail,) = mail_to(organizer, "Background work has failed")
    assert FAULT in mail.body


def test_an_issue_stays_if_its_reissue_would_be_invalid(season, organizer):
    publish(organizer, "forecasts")
    save_form(organizer, "setup/scoring", ensemble="careless")
    round = season.challenge.rounds.get(key=ONE)

    assert FAULT in browser(organizer).get(REVIEW).text
    assert choose(organizer, ["A", "C"], reason="Fewer").json()["code"] == "ensemble_failed"
    issue_again(current_issue(round), "A late file")
    assert (current_issue(round).issue, value(season, viewer=None)) == (1, 12)
    assert mail_to(organizer, "Background work has failed")
