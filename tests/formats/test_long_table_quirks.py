"""What real teams' long tables and truth files do beyond the template. All files here are synthetic."""

import pytest

from formats.definition_files import DefinitionError
from formats.limits import DEFAULT_LIMITS
from formats.proposals import propose_from_folder
from formats.proposals.roles import Roles
from tests.formats.long_tables import (
    COVID,
    MONDAY,
    OWN_ROLES,
    OWN_TYPES,
    THURSDAY,
    after,
    covid_file,
    covid_rows,
    nowcast_file,
    own_file,
    slots,
)
from tests.formats.test_long_tables import DAILY, TODAY, check, codes, medians, proposal_of, proposed
from tests.formats.truth_tables import offers, refusal, values, warnings
from tests.support import as_csv

DEATHS = ("wk ahead inc death", "wk ahead cum death")


def with_levels(*levels):
    return as_csv([COVID, *(row for row in covid_rows() if row[5] in levels)])


def test_one_teams_file_does_not_bind_the_others_to_its_cells():
    definition = proposed(covid_file(targets=DEATHS))
    for data in (covid_file(places=("06",)), with_levels("NA")):
        assert codes(check(definition, data)) == []
    assert definition.eligibility.description == "no"


def test_a_table_of_ones_own_still_needs_its_cells():
    definition = proposed(own_file(), roles=Roles(OWN_ROLES, OWN_TYPES))
    assert not definition.questions[0].optional


def test_fewer_levels_are_passed_over_only_where_some_team_had_them():
    few = with_levels("NA", 0.025, 0.5, 0.975)
    assert codes(check(proposed(covid_file()), few)) == ["missing_rows"]

    definition = proposed(few, covid_file())
    assert len(definition.questions[0].levels) == 5
    checked = check(definition, few)
    assert (checked.accepted, codes(checked)) == (True, ["partial_cells"])
    assert [answer.grid.question.kind for answer in checked.forecast] == ["median"]
    assert not check(definition, with_levels(0.5)).accepted


def test_a_mondays_own_day_is_passed_over():
    definition = proposed(covid_file(targets=DAILY))
    today = [[MONDAY, "0 day ahead inc hosp", MONDAY, "US", *slot] for slot in slots(1)]
    checked = check(definition, as_csv([COVID, *today, *covid_rows(targets=DAILY)]))
    assert codes(checked) == ["past_period"]
    assert set(medians(checked).values()) == {130, 101}


def test_files_of_another_disease_are_not_offered_for_import(tmp_path):
    for rest in ("net-sari-lab-a", "net-sari-lab-b", "net-flu-lab-a"):
        (tmp_path / f"{THURSDAY}-{rest}.csv").write_bytes(nowcast_file())
    assert propose_from_folder(tmp_path, DEFAULT_LIMITS, TODAY).forecasts == 2


def own_proposal(date_column, dates, column, labels, role="level", **roles):
    rows = [[date, label, value] for date in dates for value, label in enumerate(labels)]
    file = (f"{MONDAY}-a.csv", as_csv([[date_column, column, "n"], *rows]))
    return proposal_of(file, roles=Roles({date_column: "date", column: role, "n": "value"}, **roles))


@pytest.mark.parametrize(("name", "end"), [("week_start", "2030-05-12"), ("week", "2030-05-06")])
def test_a_week_may_be_dated_by_its_first_day(name, end):
    periods = own_proposal(name, ["2030-05-06", "2030-05-13"], "q", [0.1, 0.5]).definition().periods
    assert str(periods.first) == end


def test_numbered_weeks_are_not_taken_for_months():
    with pytest.raises(DefinitionError, match="numbers of weeks"):
        own_proposal("epiweek", ["203005", "203006"], "q", [0.1, 0.5])
    assert own_proposal("month", ["203005", "203006"], "q", [0.1, 0.5]).definition().periods.length == "month"


def test_draws_are_samples():
    definition = own_proposal("date", ["2030-05-04"], "draw", range(1, 100)).definition()
    assert definition.questions[0].kind == "samples"


def test_words_are_no_quantile_levels():
    with pytest.raises(DefinitionError, match="'stat' has 'mean', and a quantile's level is a number"):
        own_proposal("date", ["2030-05-04"], "stat", ["q05", "q50", "mean"])
    with pytest.raises(DefinitionError, match="Quantiles need a column"):
        own_proposal("date", ["2030-05-04"], "bound", ["lower"], "type", types={"lower": "quantile"})


def test_negative_days_are_added_up_if_they_are_said_to_be_corrections():
    counts = {"Texas": [10, 10, -4, 10, 10, 10, 10], "Alabama": [0, 0, -4, 0, 1, 0, 0]}
    rows = [
        f"{after('2026-11-01', day)},{place},{n}" for place in counts for day, n in enumerate(counts[place])
    ]
    text = "|".join(["date,location,value", *rows])
    assert "negative_value" in refusal(text, sum=True)
    assert {"corrections": True} in offers(text, sum=True)["negative_value"]
    assert values(text, sum=True, corrections=True) == {"Texas 11-07": 56}
    assert "Alabama" in warnings(text, sum=True, corrections=True)["negative_sum"]
    assert "negative_value" in refusal("date,location,value|2026-11-07,Texas,-4", corrections=True)
