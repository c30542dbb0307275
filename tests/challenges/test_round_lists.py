"""The form for rounds: ticking rounds off, month ends, and listed deadlines of rounds with other dates."""

import pytest

from challenges.models import Challenge
from formats.grid import Grid
from formats.locations import Location
from tests.challenges.test_setting_up import Proposed
from tests.formats.test_proposals import hub_file
from tests.support import FIRST, SECOND, OpenForm, load_truth, save_form, tiny, truth

WEDNESDAYS = {"every": "wednesday", "since": "2030-04-01", "repeat": 4, "how": "moving"}


@pytest.fixture
def weekly(organizer, clock):
    return Proposed(organizer, hub_file("2030-04-06", {0: "2030-04-06", 1: "2030-04-13"}))


def deadlines():
    definition = Challenge.objects.get().definition
    return {key: f"{definition.deadline_of(key):%a %d}" for key in definition.round_ids}


def test_rounds_are_ticked_off_on_a_proposal_and_the_file_still_fits(weekly):
    skipped = ["2030-04-13", "2030-04-20"]
    assert "<strong>2 rounds</strong>" in weekly.send(**WEDNESDAYS, skip=skipped, preview="").text
    assert "would be accepted" in weekly.send(**WEDNESDAYS, skip=skipped).text
    assert deadlines() == {"2030-04-06": "Wed 03", "2030-04-27": "Wed 24"}


def test_the_last_round_cannot_be_ticked_off(weekly):
    page = weekly.send(**WEDNESDAYS | {"repeat": 1}, skip="2030-04-06")
    assert ("Keep at least one" in page.text, 'id="skip-2030-04-06"' in page.text) == (True, True)


def test_listed_wednesdays_keep_the_rounds_names_and_horizons(weekly):
    page = weekly.send(every="listed", due_dates="2030-04-03 2030-04-10 2030-05-01", how="moving")
    assert "would be accepted" in page.text
    assert deadlines() == {"2030-04-06": "Wed 03", "2030-04-13": "Wed 10", "2030-05-04": "Wed 01"}
    definition = Challenge.objects.get().definition
    assert Grid(definition, "2030-05-04").horizons == [0, 1]
    # Wednesday has become the rule, which a round that is added later follows too.
    assert f"{definition.deadline_of('2030-05-11'):%a}" == "Wed"


def test_the_list_shows_deadlines_and_a_changed_day_stays_its_round(weekly, organizer):
    weekly.send(**WEDNESDAYS)
    shown = OpenForm(organizer, "setup/rounds").fields["due_dates"]
    assert shown.split() == ["2030-04-03", "2030-04-10", "2030-04-17", "2030-04-24"]
    before = deadlines()
    save_form(organizer, "setup/rounds", due_dates=shown.replace("04-10", "04-09"))
    assert deadlines() == before | {"2030-04-13": "Tue 09"}
    save_form(organizer, "setup/rounds", due_dates=shown)
    assert deadlines() == before
    assert not any(round.closes_at for round in Challenge.objects.get().definition.rounds)


def test_two_listed_days_cannot_close_one_round(weekly):
    page = weekly.send(every="listed", due_dates="2030-04-03 2030-04-04", how="moving")
    assert "would both close the round of 2030-04-06" in page.text


def test_the_table_warns_if_the_horizons_would_shift(weekly):
    assert "would no longer fit" not in weekly.send(**WEDNESDAYS, preview="").text
    assert (
        "had the horizons 0, 1, and would have 1, 2" in weekly.send(**WEDNESDAYS, starting=1, preview="").text
    )


def test_another_weekday_alone_keeps_every_round(weekly, organizer):
    weekly.send(**WEDNESDAYS)
    save_form(organizer, "setup/rounds", every="tuesday")
    assert list(deadlines().values()) == ["Tue 02", "Tue 09", "Tue 16", "Tue 23"]


def test_weeks_get_another_last_day_until_counts_are_stored(weekly, organizer):
    weekly.send(**WEDNESDAYS)
    save_form(organizer, "setup/rounds", week_ends_on="sunday")
    grid = Grid(Challenge.objects.get().definition, "2030-04-06")
    assert list(map(str, grid.period_ends)) == ["2030-04-07", "2030-04-14"]
    load_truth(organizer, b"location,date,count\nNorth,2030-03-31,1\n", history=True)
    assert "weeks that end on Sunday" in save_form(organizer, "setup/rounds", week_ends_on="friday").text


def test_a_tick_alone_is_an_edit(challenge, organizer):
    save_form(organizer, "setup/rounds", skip=SECOND)
    assert SECOND not in Challenge.objects.get().definition.round_ids


def test_rounds_can_close_on_the_last_day_of_each_month(challenge, organizer):
    save_form(organizer, "setup/rounds", every="month_end", since="2030-04-02", repeat=3)
    assert list(deadlines()) == ["2030-04-30", "2030-05-31", "2030-06-30"]


def test_the_table_does_not_count_a_cancelled_round(challenge, organizer):
    save_form(organizer, f"rounds/{SECOND}/cancel", reason="A holiday", confirmed="on")
    page = save_form(organizer, "setup/rounds", every="month_end", since=FIRST, repeat=3, preview="")
    assert ("<strong>2 rounds</strong>" in page.text, "Cancelled, and it stays" in page.text) == (True, True)


def test_the_length_of_periods_stays_once_counts_are_stored(make_challenge, organizer):
    make_challenge("quantiles", layout="hubverse")
    load_truth(organizer, truth(tiny("quantiles")))
    assert "counts are by month" in save_form(organizer, "setup/rounds", length="day").text


def test_a_pasted_list_replaces_the_locations_and_those_that_stay_keep_their_codes(make_challenge, organizer):
    make_challenge(locations={"own": [{"name": "Acre", "code": "12", "aliases": ["AC"]}, {"name": "Pará"}]})
    save_form(organizer, "setup/cells", places="Acre, Bahia")
    places = Challenge.objects.get().definition.places
    assert places == (Location(name="Acre", code="12", aliases=("AC",)), Location(name="Bahia"))


def test_the_zone_is_given_by_a_city_and_cities_are_suggested(challenge, organizer, client):
    save_form(organizer, "setup/basics", timezone="São Paulo", confirmed="on")
    assert Challenge.objects.get().definition.timezone == "America/Sao_Paulo"
    first, *_ = client.get("/zones/?q=rio+de+j").json()["suggestions"]
    assert first == {"value": "Rio de Janeiro, Brazil", "label": "America/Sao Paulo"}
