"""Organizers are told when a deadline nears and the latest period has no truth."""

import datetime as dt

import pytest

from challenges.edits.loading import create_challenge
from challenges.edits.publishing import set_switches
from core import files
from scoring import tasks
from scoring.runs.resting import challenges_awake
from scoring.truth import exclude_cells, roll_back
from scoring.truth.overdue import missing_truth
from tests.formats.truth_tables import WEEKS, weekly
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import PLACES
from tests.support import as_csv, browser, load_truth, mail_to, move

FIRST_DEADLINE = dt.datetime(2026, 11, 4, 23, tzinfo=dt.UTC)
ROUNDS = [str(FIRST_DEADLINE.date() + dt.timedelta(weeks=week)) for week in range(9)]


def saturday(round):
    """The last day of the latest week that is over in the round at that position."""
    return dt.date(2026, 10, 31) + dt.timedelta(weeks=round)


class Hub:
    """Its rounds close on Wednesdays at 23:00, and go by their positions."""

    def __init__(self, organizer, clock, **changes):
        self.organizer, self.clock = organizer, clock
        clock("2026-10-01T00:00Z")
        fields = {
            "rounds": ROUNDS,
            "deadline": {"days": 0, "time": "23:00"},
            "locations": {"shipped": "us-all-states", "only": PLACES},
        }
        self.challenge = create_challenge(weekly(**fields | changes), None, is_open=True)

    def go(self, round, hours_before):
        self.clock((FIRST_DEADLINE + dt.timedelta(weeks=round, hours=-hours_before)).isoformat())

    def load(self, round, target="Admissions", places_in_last_week=4, **fields):
        """Load five weeks of history, and all weeks up to the latest of that round."""
        rows = [
            [place, target, saturday(week), 5]
            for week in range(-4, round + 1)
            for place in PLACES[: places_in_last_week if week == round else None]
        ]
        data = as_csv([["location", "target", "date", "count"], *rows])
        response = load_truth(self.organizer, data, history=round < 1, keep_other_targets=True, **fields)
        assert response.status_code == 201

    def run(self, rounds, hours_before=8, lag=0):
        for round in rounds:
            self.go(round, hours_before)
            self.load(round - lag)

    def missing(self, round=None, hours_before=1):
        """The targets and periods that are overdue."""
        if round is not None:
            self.go(round, hours_before)
        tasks.watch_truth()
        self.challenge.refresh_from_db()
        return [(row.target, row.period_end) for row in missing_truth(self.challenge) if row.is_overdue]

    @property
    def mail(self):
        return mail_to(self.organizer, "truth is overdue")


@pytest.fixture
def hub(organizer, clock):
    return Hub(organizer, clock)


def test_the_pages_and_one_mail_say_it_from_a_day_before_until_it_is_loaded(hub, organizer, other):
    hub.challenge.organizers.add(other)
    assert hub.missing(0, 24.1) == []
    assert hub.mail == []
    hub.go(0, 23.9)
    for _ in range(3):
        tasks.refresh()
    assert hub.challenge not in challenges_awake()
    assert hub.missing() == hub.missing(0, 2) == [("Admissions", saturday(0))]
    (mail,) = hub.mail
    assert len(mail_to(other, "truth is overdue")) == 1
    pages = ["/admin/", "/admin/run/tiny/"]
    for text in (mail.body, *(browser(organizer).get(page).text for page in pages)):
        assert "Admissions has no truth for the week ending 2026-10-31." in text
        assert "4 Nov 2026, 23:00" in text
        assert "/admin/run/tiny/truth/" in text
    hub.load(0)
    assert not any("Truth is" in browser(organizer).get(page).text for page in pages)


def test_a_healthy_hub_is_told_only_after_its_usual_time(hub, organizer):
    hub.run(range(3))
    assert hub.missing(3, 6.1) == []
    page = browser(organizer).get("/admin/").text
    assert ("Truth is expected" in page, "overdue" in page, hub.mail) == (True, False, [])
    assert hub.missing(3, 5.9) == [("Admissions", saturday(3))]
    assert "it comes by 25 Nov 2026, 15:00" in hub.mail[0].body


def test_truth_that_usually_comes_just_in_time_is_overdue_halfway_to_the_deadline(hub):
    hub.run(range(2), hours_before=1)
    assert hub.missing(2, 0.6) == []
    assert hub.missing(2, 0.4) != []


def test_one_late_week_does_not_delay_the_warning(hub):
    hub.run(range(2))
    hub.run([2], hours_before=0.1)
    assert hub.missing(3, 5) != []


def test_a_load_that_only_revises_is_not_the_arrival(hub):
    hub.run(range(2))
    for round in (2, 3, 4):
        hub.run([round], hours_before=50, lag=1)
        hub.run([round])
    assert hub.missing(5, 7) == []


def test_dated_versions_are_a_record_too(hub):
    hub.go(3, 100)
    for round in (1, 2):
        hub.load(round, as_of=ROUNDS[round])
    assert hub.missing(3, 4.1) == []
    assert hub.missing(3, 3.9) != []


def test_truth_that_always_lags_is_overdue_only_if_it_lags_more(hub):
    hub.run(range(4), lag=2)
    assert hub.missing(4) == [("Admissions", saturday(2))]
    hub.load(2)
    assert hub.missing() == []


def test_one_missed_round_is_no_habit(hub):
    hub.run([0], lag=1)
    hub.run([1], hours_before=100, lag=1)
    assert hub.missing(1) == [("Admissions", saturday(1))]


def test_a_supply_that_has_stopped_is_reported_each_round(hub):
    hub.run(range(2))
    for round in range(2, 8):
        assert hub.missing(round) == [("Admissions", saturday(round))]
    assert len(hub.mail) == 6


def test_a_weekly_challenge_that_never_has_truth_is_told_three_times(hub):
    assert [bool(hub.missing(round)) for round in range(1, 6)] == [True, True, True, False, False]
    assert len(hub.mail) == 3


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_monthly_and_yearly_challenges_without_a_record_are_left_alone(
    make_challenge, organizer, clock, kind
):
    challenge = make_challenge(kind)
    for round in challenge.rounds.all():
        clock((round.closes_at - dt.timedelta(hours=1)).isoformat())
        assert missing_truth(challenge) == []


@pytest.mark.parametrize(
    ("months", "is_told"), [(["2026-09", "2026-10"], True), (["2025-01", "2025-02"], False)]
)
def test_a_monthly_challenge_is_told_if_its_own_months_have_come_in_time(organizer, clock, months, is_told):
    rounds = ["2026-10-20", "2026-11-20", "2026-12-20"]
    hub = Hub(
        organizer,
        clock,
        periods={"length": "month", "first": "2026-09-30", "last": "2027-01-31"},
        rounds=rounds,
    )
    for count, round in enumerate(rounds[:2], 1):
        clock(f"{round}T10:00Z")
        data = as_csv([["location", "month", "count"], *(["Texas", month, 5] for month in months[:count])])
        assert load_truth(organizer, data, history=not is_told).status_code == 201
    clock("2026-12-20T20:00Z")
    assert hub.missing() == ([("Admissions", dt.date(2026, 11, 30))] if is_told else [])


@pytest.fixture
def two_targets(organizer, clock):
    return Hub(organizer, clock, targets=[{"name": "Admissions"}, {"name": "Deaths"}])


def test_late_targets_share_a_mail_and_only_they_are_named(two_targets):
    assert len(two_targets.missing(1)) == 2
    (mail,) = two_targets.mail
    assert "Admissions has" in mail.body and "Deaths has" in mail.body
    two_targets.load(1)
    assert two_targets.missing() == [("Deaths", saturday(1))]


def test_final_truth_is_never_overdue(two_targets):
    two_targets.run([1])
    two_targets.load(1, "Deaths", final=True)
    assert two_targets.missing(2) == [("Admissions", saturday(2))]
    two_targets.load(1, final=True)
    assert two_targets.missing() == []


def test_final_truth_covers_a_target_that_has_none(two_targets):
    two_targets.load(1, final=True)
    assert two_targets.missing(2) == []


def test_a_target_of_categories_and_numbers_is_judged_by_its_numbers(organizer, clock):
    questions = [
        {"kind": "categories", "categories": ["down", "up"], "targets": ["Admissions"], "unit": "admissions"},
        {"kind": "mean", "targets": ["Admissions"], "unit": "admissions"},
    ]
    hub = Hub(organizer, clock, slug="other")
    hub.challenge = create_challenge(definition_of({}, PLACES, questions=questions), None, is_open=True)
    hub.run([1])
    assert hub.missing() == []


def test_a_load_that_was_rolled_back_sets_no_habit(hub, organizer):
    hub.run([1], hours_before=50)
    hub.run([2], hours_before=1)
    hub.go(3, 100)
    roll_back(hub.challenge.truth_versions.get(number=1), organizer, "Wrong")
    assert hub.missing(3, 20) != []


def test_a_target_that_the_round_does_not_ask_for_is_not_missing(organizer, clock):
    targets = [{"name": "Admissions"}, {"name": "Deaths"}]
    hub = Hub(organizer, clock, targets=targets, layout="hubverse", asks=[{"targets": ["Deaths"]}])
    assert hub.missing(1) == [("Deaths", saturday(1))]


@pytest.mark.parametrize(("places", "is_told"), [(2, True), (3, False)])
def test_a_period_needs_more_than_half_of_the_usual_locations(hub, places, is_told):
    hub.go(1, 5)
    hub.load(1, places_in_last_week=places)
    assert bool(hub.missing()) == is_told
    assert ["in only 2 of the usual 4 locations" in mail.body for mail in hub.mail] == [True] * is_told


def test_a_moved_deadline_moves_the_warning_and_brings_no_second_mail(hub, organizer):
    assert hub.missing(1) != []
    move(organizer, "2026-11-15T23:00Z", ROUNDS[1])
    assert hub.missing() == []
    assert hub.missing(1, -95) == [("Admissions", saturday(1))]
    assert len(hub.mail) == 1


def test_a_closed_a_cancelled_and_a_reopened_round_lack_nothing(hub):
    assert hub.missing(0, -0.1) == []
    hub.challenge.rounds.filter(key=ROUNDS[1]).update(cancelled_at=FIRST_DEADLINE)
    assert hub.missing(1) == []
    hub.challenge.rounds.filter(key=ROUNDS[2]).update(reopened_by_clock=True)
    assert hub.missing(2) == []


def test_a_draft_lacks_nothing(hub):
    set_switches(hub.challenge, None, is_open=False)
    assert (hub.missing(1), hub.mail) == ([], [])


def test_the_setting_turns_it_off(hub, settings):
    settings.PORTAL_OVERDUE_HOURS = 0
    assert hub.missing(1, 0) == []


def test_a_period_that_is_not_over_is_not_missing(hub, settings):
    settings.PORTAL_OVERDUE_HOURS = 120
    assert hub.missing(1, 96) == []
    assert hub.missing(1, 94) != []


def test_a_period_that_is_excluded_everywhere_is_not_missing(hub, organizer):
    assert hub.missing(1) != []
    exclude_cells(hub.challenge, "", "", saturday(1), organizer, "Not reported")
    assert hub.missing() == []


def test_no_period_after_the_challenges_last_is_missing(organizer, clock):
    periods = WEEKS | {"last": str(saturday(1)), "first_horizon": -1}
    hub = Hub(organizer, clock, periods=periods, rounds=ROUNDS[1:3])
    hub.run([1])
    assert hub.missing(2) == []


def test_no_file_is_read_twice_and_the_page_opens_without_the_storage(hub, organizer, monkeypatch):
    def lost(name):
        raise files.FileLost(name)

    hub.run(range(2))
    assert hub.missing(2) != []
    monkeypatch.setattr(files, "load", lost)
    assert hub.missing() != []
    hub.go(3, 1)
    assert browser(organizer).get("/admin/").status_code == 200
