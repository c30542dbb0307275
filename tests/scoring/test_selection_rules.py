"""How a query becomes a selection, and which selection a board opens on."""

import numpy as np
import pytest
from django.http import QueryDict

from challenges.edits.loading import create_challenge
from exchange.importing.archives import import_forecast
from formats.writers import forecast_csv
from results.audience import Results
from results.boards.saved_selections import save_selection
from results.selection import Selection, official, query_for, selection_from
from scoring import tasks
from scoring.runs.cells import cells_of
from tests.formats.truth_tables import WEEKS, weekly
from tests.scoring.weekly import ONE, ROUNDS, THREE, TWO, series
from tests.support import load_truth
from web.refusals import Refusal
from web.uploads import Upload

OPENS_ON_LATEST_SEASON = {"opens_on": "latest_season", "baselines": []}


@pytest.fixture
def make(organizer, clock):
    clock("2028-01-01T00:00Z")
    return lambda **changes: create_challenge(weekly(**{"rounds": ROUNDS, **changes}), None, is_open=True)


def select(challenge, query, **options):
    return selection_from(Results.for_organizer(challenge), QueryDict(query), **options)


def opening(challenge):
    challenge.refresh_from_db()
    return official(Results.for_organizer(challenge))


def test_each_parameter_replaces_only_its_own_part_of_a_saved_selection(make, organizer):
    challenge = make()
    load_truth(organizer, series({"Texas": [1]}))
    saved = {"first": TWO, "horizons": (1,), "without": ("Texas",), "as_of": "2026-12-01"}
    save_selection(challenge, "Mine", Selection(**saved), False, organizer)
    changes = {
        "": {},
        f"rounds={THREE},{ONE}&round={ONE}": {"rounds": (ONE, THREE), "first": ""},
        f"to={THREE}": {"first": "", "last": THREE},
        f"from={ONE}&to={ONE}": {"first": ONE, "last": ONE},
        "horizons=2&horizons=1": {"horizons": (1, 2)},
        "without=AL": {"without": ("Alabama",)},
        "locations=TX": {"locations": ("Texas",), "without": ()},
        "truth=1": {"truth": 1, "as_of": ""},
        "as_of=2026-01-01&as_of=2026-11-20": {"as_of": "2026-11-20"},
    }
    for query, changed in changes.items():
        expected = Selection("Mine", "Admissions", **saved | changed)
        assert select(challenge, f"set=MINE&target=Admissions&{query}") == expected


def test_a_query_starts_from_the_official_selection_unless_it_chooses_cells(make, organizer):
    challenge = make()
    saved = Selection("States", without=("Texas",))
    save_selection(challenge, saved.name, saved, True, organizer)
    assert select(challenge, "") == saved
    assert select(challenge, "set=official") == saved
    assert select(challenge, "as_of=2026-11-20").without == ("Texas",)
    assert select(challenge, "horizons=1") == Selection(horizons=(1,))
    assert select(challenge, "set=all") == Selection()
    assert select(challenge, "", whole=True) == Selection()


@pytest.mark.parametrize(
    ("query", "says"),
    [
        (f"from={TWO}&to={ONE}", "from is after to"),
        ("truth=1&as_of=2026-11-20", "not both"),
        ("to=soon", "YYYY-MM-DD"),
        ("as_of=0001-01-01", "YYYY-MM-DD"),
    ],
)
def test_a_query_that_makes_no_sense_is_refused(make, organizer, query, says):
    challenge = make()
    load_truth(organizer, series({"Texas": [1]}))
    with pytest.raises(Refusal) as refusal:
        select(challenge, query)
    assert says in refusal.value.detail


def test_the_public_cannot_learn_which_truth_versions_exist_before_the_truth_is_published(make):
    with pytest.raises(Refusal) as refusal:
        selection_from(Results(make()), {"truth": "7"})
    assert refusal.value.code == "not_published"


def test_the_longest_name_with_commas_is_taken_from_a_list_of_locations(make):
    names = ["Bronx", "Bronx, NY", "Bronx, NY, East", "Queens"]
    challenge = make(locations={"own": [{"name": name} for name in names]})
    assert select(challenge, "locations=Bronx, NY").locations == ("Bronx, NY",)
    assert select(challenge, "locations=Bronx,Queens").locations == ("Bronx", "Queens")
    assert select(challenge, "locations=Bronx,NY,East,Queens").locations == ("Bronx, NY, East", "Queens")


def test_a_location_that_is_both_chosen_and_left_out_is_left_out():
    (cells,) = cells_of(weekly())
    chosen = Selection(locations=("Alabama", "Texas"), without=("Alabama",)).mask(cells)
    assert set(cells.coordinates["location"][chosen]) == {1}


def test_a_target_narrows_the_other_choices():
    (cells,) = cells_of(weekly(targets=[{"name": "Flu"}, {"name": "RSV"}]))
    chosen = Selection(target="RSV", locations=("Texas",)).mask(cells)
    assert set(cells.coordinates["target"][chosen]) == {1}
    assert set(cells.coordinates["location"][chosen]) == {1}
    assert Selection().mask(cells).all()


def test_a_cell_is_chosen_only_if_its_round_place_and_horizon_all_are():
    (cells,) = cells_of(weekly(rounds=ROUNDS))

    def chosen(**fields):
        mask = Selection(**fields).mask(cells)
        return [set(cells.coordinates[name][mask]) for name in ("round", "location", "horizon")]

    assert chosen(rounds=(ONE, THREE), first=TWO) == [{2}, {0, 1}, {1, 2}]
    assert chosen(first=TWO, last=TWO, without=("Texas",), horizons=(2,)) == [{1}, {0}, {2}]


def test_a_selection_has_a_round_only_if_it_names_exactly_one():
    assert [Selection(rounds=rounds).round for rounds in ((), (ONE,), (ONE, TWO))] == ["", ONE, ""]


def test_a_query_for_a_selection_has_only_what_differs_from_its_start(make, organizer):
    challenge = make()
    saved = Selection("States", first=ONE, last=THREE, horizons=(1,), without=("Texas",))
    save_selection(challenge, saved.name, saved, True, organizer)
    results = Results.for_organizer(challenge)
    assert query_for(results, saved) == {"set": "States"}
    assert query_for(results, Selection(without=("Alabama",))) == {"set": "all", "without": "Alabama"}
    assert query_for(results, Selection(first=TWO, without=("Texas",), truth=3)) == {
        "set": "official",
        "from": TWO,
        "truth": "3",
        "clear": "to,horizons",
    }


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        (Selection(), "all rounds"),
        (Selection(rounds=(ONE,), without=("Ohio",)), f"round {ONE}; without Ohio"),
        (Selection(first=ONE, last=TWO, horizons=(1,)), f"rounds from {ONE} to {TWO}; horizon 1"),
        (Selection(rounds=(ONE, TWO), horizons=(0, 1)), f"rounds {ONE}, {TWO}; horizons 0, 1"),
        (Selection(first=ONE), f"rounds from {ONE}"),
        (Selection(last=TWO), f"rounds to {TWO}"),
        (Selection(locations=tuple("ABCDE")), "all rounds; A, B, C, D, E"),
        (Selection(locations=tuple("ABCDEF")), "all rounds; 6 locations"),
    ],
)
def test_a_selection_is_said_in_words(selection, words):
    assert selection.in_words() == words


def test_horizons_are_not_mentioned_for_a_question_that_has_none():
    assert Selection(horizons=(1,)).in_words(has_horizons=False) == "all rounds"


def test_the_api_gives_a_selection_under_the_names_of_its_parameters():
    fields = Selection("Mine", first=ONE, last=TWO, as_of=THREE).as_json()
    assert [fields[name] for name in ("set", "from", "to", "as_of")] == ["Mine", ONE, TWO, THREE]
    assert [Selection().as_json()[name] for name in ("set", "from", "to", "as_of")] == [None] * 4


def test_boards_open_on_all_cells_unless_the_definition_asks_for_the_latest_season(make):
    assert opening(make(locations={"shipped": "us-all-states", "only": ["US", "Texas"]})) == Selection()


def test_a_single_season_without_a_nation_or_past_horizons_is_not_narrowed(make):
    assert opening(make(scoring=OPENS_ON_LATEST_SEASON)) == Selection()


def test_the_latest_season_is_the_last_with_scored_forecasts_or_else_the_last_of_all(make, organizer):
    autumn = ROUNDS
    spring = ["2027-03-03", "2027-03-10", "2027-03-17"]
    periods = WEEKS | {"last": "2027-03-27"}
    challenge = make(rounds=autumn + spring, periods=periods, scoring=OPENS_ON_LATEST_SEASON)

    def send(key):
        round = challenge.rounds.get(key=key)
        data = forecast_csv(round.grid, np.ones((round.grid.size, 3))).encode()
        import_forecast(round, "A", Upload("forecast.csv", data))
        tasks.refresh()

    def season_of(rounds):
        return Selection(first=rounds[0], last=rounds[-1])

    challenge.evaluations.all().delete()
    assert opening(challenge) == season_of(spring)
    send(autumn[0])
    send(spring[0])
    load_truth(organizer, series({"Texas": [1]}))
    assert opening(challenge) == season_of(autumn)
    load_truth(organizer, series({"Texas": [1] * 21}))
    assert opening(challenge) == season_of(spring)


@pytest.mark.parametrize(
    ("days_to_deadline", "horizons"),
    [(6, (2,)), (3, (1, 2)), (7, (1, 2)), (-5, (1, 2))],
)
def test_a_horizon_is_past_if_it_ends_before_the_round_or_a_deadline_in_the_six_days_after(
    make, days_to_deadline, horizons
):
    """The rounds are on Wednesdays. Horizon 0 ends four days before, and horizon 1 three days after."""
    periods = WEEKS | {"first": "2026-10-31", "first_horizon": 0, "horizons": 3}
    challenge = make(periods=periods, deadline={"days": days_to_deadline}, scoring=OPENS_ON_LATEST_SEASON)
    assert opening(challenge).horizons == horizons
