"""A later import leaves the deadlines of closed rounds where they are."""

import pytest

from challenges.edits.cancelling import cancel_round, reinstate_round
from challenges.models import Challenge, cancelled_rounds
from tests.hubs.hub import FIRST, SECOND, THIRD, choice, rows
from tests.support import deadline, move, save_form

pytestmark = pytest.mark.usefixtures("workers")
FIRST_CLOSES = "2030-04-04T03:59:59Z"
KEEPS = "A round that has closed keeps its deadline"


@pytest.fixture
def under_way(hub, clock):
    """An imported hub whose first round has closed."""
    clock("2030-04-08T00:00Z")
    hub.add(rows()).run()
    return hub


def said(hub):
    return " ".join(hub.run()["notes"])


@pytest.mark.parametrize(("end", "second_closes"), [(2, "2030-04-16"), (-4, "2030-04-10")])
def test_a_changed_window_moves_only_the_rounds_that_have_not_closed(under_way, end, second_closes):
    under_way.block["submissions_due"]["end"] = end
    for _ in range(2):
        assert f"The config would move the deadline of {FIRST}. {KEEPS}" in said(under_way)
        assert deadline(FIRST) == FIRST_CLOSES
        assert deadline(SECOND).startswith(second_closes)
    assert not Challenge.objects.get().rounds.get(key=FIRST).is_reopened


def test_a_round_that_closed_under_a_holiday_window_keeps_that(under_way, clock):
    under_way.block["submissions_due"]["end"] = 2
    under_way.run()
    clock("2030-04-16T12:00Z")
    under_way.block["submissions_due"]["end"] = -3
    under_way.run()
    days = [deadline(round)[:10] for round in (FIRST, SECOND, THIRD)]
    assert days == ["2030-04-04", "2030-04-16", "2030-04-18"]


def test_an_unchanged_window_draws_no_note(under_way):
    assert KEEPS not in said(under_way)


def test_a_changed_zone_moves_nothing(under_way):
    admin = under_way.files["hub-config/admin.json"]
    under_way.files["hub-config/admin.json"] = admin.replace("US/Eastern", "Asia/Tokyo")
    assert "Deadlines stay in US/Eastern" in said(under_way)
    assert deadline(FIRST) == FIRST_CLOSES


def test_a_closed_round_keeps_its_deadline_when_it_is_dropped_and_listed_again(under_way):
    under_way.block["submissions_due"]["end"] = 2
    for listed in ([SECOND, THIRD], [FIRST, SECOND, THIRD]):
        for task in under_way.tasks:
            task["task_ids"]["reference_date"] = choice(listed)
        under_way.run()
        assert deadline(FIRST) == FIRST_CLOSES


def test_a_cancelled_round_comes_back_with_the_deadline_that_it_had(under_way, organizer):
    cancel_round(Challenge.objects.get().rounds.get(key=FIRST), organizer, "No data")
    under_way.block["submissions_due"]["end"] = 2
    under_way.run()
    reinstate_round(cancelled_rounds(Challenge.objects.get()).get(), organizer, "Data after all")
    assert deadline(FIRST) == FIRST_CLOSES


def test_an_organizers_rule_still_moves_a_round_that_an_import_left_alone(under_way, organizer):
    under_way.block["submissions_due"]["end"] = 2
    under_way.run()
    save_form(organizer, "setup/deadline", day="tuesday", time="23:00")
    assert KEEPS not in said(under_way)
    assert deadline(FIRST) == "2030-04-03T03:00:00Z"


def test_an_organizer_can_move_a_closed_round_and_no_import_moves_it_back(under_way, organizer):
    assert move(organizer, "2030-04-05T12:00:00Z", FIRST).status_code == 200
    under_way.block["submissions_due"]["end"] = 2
    assert KEEPS not in said(under_way)
    assert deadline(FIRST) == "2030-04-05T12:00:00Z"


def test_an_organizers_move_outlasts_a_window_that_is_cut_short(live, hub, organizer):
    move(organizer, "2030-04-05T12:00:00Z", FIRST)
    hub.block["submissions_due"] |= {"start": -20, "end": -10}
    hub.run()
    assert deadline(FIRST) == "2030-04-05T12:00:00Z"


def test_a_running_round_is_not_shut_by_a_later_opening(live, hub):
    opens_at = live.challenge.rounds.get(key=FIRST).opens_at
    hub.block["submissions_due"]["start"] = -3
    assert "which teams can upload to" in said(hub)
    assert Challenge.objects.get().rounds.get(key=FIRST).opens_at == opens_at
