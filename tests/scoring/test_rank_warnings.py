"""An edit that changes a published rank says so before it is saved, and one that changes none does not."""

import io

import pytest
from django.core.management import call_command
from django.db import connection

from challenges.models import Challenge
from core.models import AuditEntry
from formats.definition_files import as_yaml
from scoring.runs.rescoring import Rescoring
from tests.scoring.weekly import ONE, ROUNDS, THREE, TWO
from tests.support import OpenForm, board, edit_yaml, file, load_file, move, publish, save_form, unpublish

LOSES = "On the board for all rounds: Skipper loses rank 1, Steady goes from rank 2 to 1."


@pytest.fixture
def season(make_weekly, organizer):
    """Skipper is the better model, and forecasts only the first of three rounds."""
    season = make_weekly()
    for round in ROUNDS:
        season.send("Steady", round, 20)
    season.send("Skipper", ONE, 11)
    season.observe(10, 10, 10, 10)
    publish(organizer, "scores")
    assert season.ranks() == {"Skipper": 1, "Steady": 2}
    return season


def questions(answer):
    refusal = answer.context.get("refusal")
    assert not refusal or refusal.code == "needs_confirmation", refusal.detail
    return refusal.detail.splitlines() if refusal else []


def with_least_share():
    return as_yaml(Challenge.objects.get().definition).replace("least_share: 0.0", "least_share: 0.75")


def test_a_form_says_who_moves_and_saves_only_once_that_is_confirmed(season, organizer):
    before = Challenge.objects.values().get(), AuditEntry.objects.count()
    answer = save_form(organizer, "setup/scoring", least_percent=75)
    assert questions(answer) == ["This changes ranks that are published.", LOSES]
    assert (Challenge.objects.values().get(), AuditEntry.objects.count()) == before
    assert season.ranks() == {"Skipper": 1, "Steady": 2}
    save_form(organizer, "setup/scoring", least_percent=75, confirmed="on")
    assert season.ranks() == {"Skipper": None, "Steady": 1}


def test_undoing_the_edit_asks_again_and_brings_the_rank_back(season, organizer):
    save_form(organizer, "setup/scoring", least_percent=75, confirmed="on")
    assert "Skipper gains rank 1" in questions(save_form(organizer, "setup/scoring", least_percent=0))[1]
    save_form(organizer, "setup/scoring", least_percent=0, confirmed="on")
    assert season.ranks() == {"Skipper": 1, "Steady": 2}


@pytest.mark.parametrize(
    ("page", "changes"),
    [
        ("deadline", {"day": "days", "days": 0}),
        ("basics", {"title": "Another"}),
        ("scoring", {"least_percent": 30}),
        ("scoring", {"scoring__compare": "mean"}),
        ("scoring", {"scoring__rank_by": "ae_median"}),
        ("participation", {"eligibility__rounds": "first"}),
    ],
)
def test_an_edit_that_moves_no_rank_asks_nothing(season, organizer, page, changes):
    before = Challenge.objects.get().definition_json
    assert questions(save_form(organizer, f"setup/{page}", **changes)) == []
    assert Challenge.objects.get().definition_json != before
    assert season.ranks() == {"Skipper": 1, "Steady": 2}


def test_ranks_that_are_not_published_ask_nothing(season, organizer):
    unpublish(organizer, "scores")
    assert questions(save_form(organizer, "setup/scoring", least_percent=75)) == []


def test_a_rule_of_eligibility_names_each_board(season, organizer):
    answer = save_form(organizer, "setup/participation", eligibility__rounds="every")
    assert questions(answer)[1:] == [LOSES, LOSES.replace("all rounds", f"round {ONE}")]


def test_a_change_that_needs_new_scores_is_found_on_one_rounds_board(season, organizer):
    """Skipper's forecast then stands in the second round too."""
    answer = save_form(organizer, "setup/scoring", scoring__carry_forward=True)
    assert questions(answer)[1:] == [
        f"On the board for round {TWO}: Steady goes from rank 1 to 2, Skipper gains rank 1."
    ]


def test_nothing_is_scored_while_the_challenge_is_locked(season, organizer, monkeypatch):
    make = Rescoring.make
    in_a_transaction = []

    def noting(self, entrant):
        in_a_transaction.append(connection.in_atomic_block)
        return make(self, entrant)

    monkeypatch.setattr(Rescoring, "make", noting)
    save_form(organizer, "setup/scoring", scoring__carry_forward=True)
    assert set(in_a_transaction) == {False}


def test_an_edit_does_not_overwrite_what_changed_while_it_was_tried(season, organizer, monkeypatch):
    make = Rescoring.make

    def interrupted(self, entrant):
        monkeypatch.setattr(Rescoring, "make", make)
        save_form(organizer, "setup/basics", title="Meanwhile")
        return make(self, entrant)

    monkeypatch.setattr(Rescoring, "make", interrupted)
    save_form(organizer, "setup/scoring", scoring__carry_forward=True, confirmed="on")
    definition = Challenge.objects.get().definition
    assert (definition.title, definition.scoring.carry_forward) == ("Meanwhile", True)


def test_leaving_out_open_rounds_takes_their_ranks_off_the_public_board(season, organizer):
    move(organizer, "2026-12-24T00:00:00Z", THREE)
    answer = save_form(organizer, "setup/scoring", board_rounds="closed")
    assert questions(answer)[1:] == [f"On the board for round {THREE}: Steady loses rank 1."]


def test_cancelling_a_round_asks_and_so_does_reinstating_it(season, organizer):
    page = f"rounds/{ONE}/cancel"
    assert LOSES in questions(save_form(organizer, page, reason="A storm"))
    save_form(organizer, page, reason="A storm", confirmed="on")
    assert "Skipper gains rank 1" in questions(save_form(organizer, page, reason="It has passed"))[1]


def test_the_yaml_editor_asks_too(season, organizer):
    assert LOSES in questions(edit_yaml(organizer, "least_share: 0.0", "least_share: 0.75"))


def test_an_uploaded_file_is_kept_for_the_confirmation_and_still_keeps_a_moved_deadline(season, organizer):
    move(organizer, "2026-11-19T00:00:00Z", THREE)
    form = OpenForm(organizer, "setup/yaml")
    answer = form.send(file=file(with_least_share().encode()))
    assert LOSES in questions(answer)
    shown = {field.name: field.value() for field in answer.context["form"] if field.name != "file"}
    form.send(**shown, confirmed="on")
    assert season.ranks() == {"Skipper": None, "Steady": 1}
    assert season.challenge.rounds.get(key=THREE).moved_to


def test_loadchallenge_says_who_moves_and_goes_ahead(season):
    assert LOSES in load_file(with_least_share())
    assert season.ranks() == {"Skipper": None, "Steady": 1}
    assert "rank" not in load_file(with_least_share())


def test_a_dry_run_says_who_moves_and_saves_nothing(season, tmp_path):
    source = tmp_path / "tiny.yaml"
    source.write_text(with_least_share())
    before = Challenge.objects.values().get()
    warnings = io.StringIO()
    call_command("loadchallenge", str(source), "--dry-run", stdout=io.StringIO(), stderr=warnings)
    assert LOSES in warnings.getvalue()
    assert Challenge.objects.values().get() == before


@pytest.mark.parametrize("page", [f"rounds/{ONE}", "extension"])
def test_reopening_a_round_says_who_moves_when_it_leaves_the_public_boards(season, organizer, page):
    save_form(organizer, "setup/scoring", board_rounds="closed")
    challenge = Challenge.objects.get()
    fields = {
        "closes_at": "2026-12-05T00:00:00",
        "reason": "A storm",
        "round": ONE,
        "enrollment": challenge.enrollments.first().pk,
    }
    assert LOSES in questions(save_form(organizer, page, **fields))
    assert board(None)["Skipper"]["rank"] == 1
    save_form(organizer, page, **fields, confirmed="on")
    assert "Skipper" not in board(None)


def test_a_deadline_that_is_moved_during_the_dry_run_is_not_overwritten(season, organizer, monkeypatch):
    def move_meanwhile(challenge, action):
        move(organizer, "2026-11-06T00:00Z", ONE)
        return []

    monkeypatch.setattr("challenges.views.organizer.dry_run", move_meanwhile)
    answer = save_form(organizer, f"rounds/{ONE}", closes_at="2026-11-07T00:00:00", confirmed="on")
    assert "changed after you opened the page" in answer.text
    assert Challenge.objects.get().rounds.get(key=ONE).moved_to.day == 6
