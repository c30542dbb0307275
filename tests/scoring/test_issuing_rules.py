"""When an ensemble is issued and from what. The workers are held, so each function acts alone."""

import datetime as dt

import numpy as np
import pytest
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.edits.loading import create_challenge
from challenges.models import Challenge, Round
from core.locks import try_lock
from core.models import AuditEntry
from descriptions.designations import only_the_designation
from descriptions.models import Description
from formats.definition_files import build_definition
from scoring.ensembles import choices, issuing
from scoring.ensembles.latecomers import reissue_incomplete
from scoring.ensembles.members import Membership
from scoring.ensembles.outdated import Inspector
from scoring.ensembles.question_keys import follow_changed_keys
from scoring.ensembles.sources import files_taken_in
from scoring.entrants import ENSEMBLE, team_entrants
from scoring.models import BuiltForecast, EnsembleChoice
from scoring.runs import building
from submissions.models import Submission
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import ONE, ROUNDS, THREE, TWO, Weekly
from web.refusals import Refusal

SECOND = dt.timedelta(seconds=1)
LONG_AGO = dt.datetime(2026, 11, 1, tzinfo=dt.UTC)


class Season(Weekly):
    """Its forecasts are published, and all of its rounds have closed."""

    def __init__(self, organizer, **options):
        super().__init__(organizer, ["Texas"], **options)
        self.change(forecasts_published=True)

    def change(self, **fields):
        """Change the stored challenge, as another process would."""
        Challenge.objects.filter(pk=self.challenge.pk).update(**fields)

    def stored(self):
        return Challenge.objects.get(pk=self.challenge.pk)

    def round(self, key=ONE):
        return self.stored().rounds.get(key=key)

    def add(self, model, key=ONE, value=10, **fields):
        """Import a forecast, give its submission those fields, and return that."""
        files = self.send(model, key, value).submissions
        newest = files.latest("pk")
        newest.row().update(**fields)
        return files.get(pk=newest.pk)

    def issue(self, key=ONE):
        return issuing.issue(self.round(key), self.organizer, "A correction")

    def rebuild(self, closed=None):
        challenge = self.stored()
        building.rebuild(challenge, team_entrants(challenge), closed or closed_rounds(challenge))

    def built(self):
        """The round, key and issue of all that is not retired."""
        current = BuiltForecast.objects.filter(round__challenge=self.challenge, retired_at=None)
        return set(current.values_list("round__key", "key", "issue"))

    def due(self):
        challenge = self.stored()
        return [round.key for round in issuing.rounds_due(challenge, closed_rounds(challenge))]

    def members(self, key=ONE):
        challenge = self.stored()
        (members,) = Membership(challenge).of(self.round(key), team_entrants(challenge)).values()
        return sorted(member.enrollment.model for member in members)


@pytest.fixture
def make(organizer, clock, workers):
    clock("2026-12-01T00:00Z")
    workers.hold()
    return lambda **options: Season(organizer, **options)


@pytest.fixture
def season(make):
    season = make()
    season.add("A")
    return season


@pytest.fixture
def neighbour(make):
    neighbour = make(slug="neighbour")
    neighbour.add("N")
    return neighbour


@pytest.fixture
def with_baseline(make):
    """A baseline is built for each of its first two rounds."""
    season = make(baselines=["absent"])
    season.add("A", ONE)
    season.add("A", TWO)
    return season


@pytest.fixture
def meanwhile(monkeypatch):
    """Have something happen once, after a rebuild has planned and before it saves."""

    def arrange(action):
        store = building._build

        def act_and_store(plan):
            monkeypatch.setattr(building, "_build", store)
            action()
            return store(plan)

        monkeypatch.setattr(building, "_build", act_and_store)

    return arrange


def log():
    entries = AuditEntry.objects.filter(action__contains="ensemble").order_by("pk")
    return list(entries.values_list("action", flat=True))


def test_the_issues_in_effect_are_the_latest_of_each_round_of_that_challenge(season, neighbour):
    season.add("A", TWO)
    season.change(forecasts_published=False)
    season.rebuild()
    neighbour.issue()
    first = season.issue()
    season.add("B")
    second = season.issue()
    assert list(issuing.issues(season.round(ONE))) == [second, first]
    assert list(issuing.issues(season.round(TWO))) == []
    assert list(issuing.issues_in_effect(season.challenge)) == [second]


@pytest.mark.parametrize("switch", ["is_open", "forecasts_published"])
def test_nothing_is_due_unless_the_challenge_is_open_and_its_forecasts_are_published(make, switch):
    season = make()
    assert season.due() == ROUNDS
    season.change(**{switch: False})
    assert season.due() == []


def test_nothing_is_due_while_ensembles_are_held_or_an_import_runs(make):
    assert make(slug="held", hold_ensemble=True).due() == []
    season = make()
    with try_lock(issuing.import_lock(season.challenge)):
        assert season.due() == []


@pytest.mark.parametrize(("carry_forward", "due"), [(False, [ONE, THREE]), (True, [ONE])])
def test_a_round_waits_for_unchecked_files_that_could_stand_in_it(make, neighbour, carry_forward, due):
    season = make(carry_forward=carry_forward)
    season.add("A", ONE)
    season.add("A", TWO, state="waiting")
    assert (season.due(), neighbour.due()) == (due, ROUNDS)


def test_a_round_waits_while_it_is_half_imported(make):
    season = make()
    Round.objects.filter(key=TWO).update(awaits_import=True)
    assert season.due() == [ONE, THREE]


def test_a_request_issues_a_due_ensemble_once_and_has_it_scored(season):
    revision = season.stored().revision
    issued = issuing.issue_if_due(season.round(ONE))
    season.add("B")
    assert issuing.issue_if_due(season.round(ONE)) == issued
    assert issuing.issue_if_due(season.round(TWO)) is None
    assert season.stored().revision == revision + 2  # The issue, and B's file.


def test_a_request_issues_nothing_if_the_forecasts_were_unpublished_just_before(season):
    round = season.round()
    season.change(forecasts_published=False)
    assert issuing.issue_if_due(round) is None


def test_the_portal_reissues_even_the_same_values_and_leaves_scoring_to_the_run_under_way(season, workers):
    first = season.issue()
    revision = season.stored().revision
    workers.hold()
    issuing.issue_again(first, "A latecomer")
    assert season.built() == {(ONE, ENSEMBLE, 2)}
    assert (season.stored().revision, workers.held) == (revision + 1, [])


def test_the_same_values_for_another_location_are_a_new_issue(organizer, clock):
    clock("2026-12-01T00:00Z")
    season = Weekly(organizer, ["Ohio", "Texas"])
    round = season.challenge.rounds.get(key=ONE)
    season.send("A", ONE, [10, np.nan])
    first = issuing.issue(round, organizer, "The first")
    season.send("A", ONE, [np.nan, 10])
    second = issuing.issue(round, organizer, "It was for Texas")
    assert second.issue == first.issue + 1
    assert second.forecast().get(round.grid).answered.tolist() == [False, False, True, True]


def test_the_portal_reissues_neither_an_issue_that_has_been_replaced_nor_one_that_is_not_due(season):
    first = season.issue()
    season.add("B")
    second = season.issue()
    issuing.issue_again(first, "A latecomer")
    season.change(forecasts_published=False)
    issuing.issue_again(second, "A latecomer")
    assert season.built() == {(ONE, ENSEMBLE, 2)}


def test_an_organizer_cannot_issue_an_open_round_or_one_with_unchecked_files(season, clock):
    season.add("A", TWO, state="waiting")
    clock("2026-11-13T00:00Z")
    for key, code in ((TWO, "still_checking"), (THREE, "round_open")):
        with pytest.raises(Refusal) as refusal:
            season.issue(key)
        assert refusal.value.code == code


def test_an_issue_is_scored_and_its_round_is_recorded_as_public(season):
    revision = season.stored().revision
    season.change(was_public={})
    season.issue()
    assert (season.stored().revision, season.stored().was_public["forecasts"]) == (revision + 1, [ONE])


def test_issues_are_numbered_and_logged_and_each_is_retired_once(season):
    first = season.issue()
    season.add("B")
    season.issue()
    first.refresh_from_db()
    season.add("C")
    assert season.issue().issue == 3
    assert BuiltForecast.objects.get(issue=1).retired_at == first.retired_at
    assert log() == ["ensemble issued", "ensemble reissued", "ensemble reissued"]


def test_an_issue_records_the_method_that_made_it(season):
    assert season.issue().methods == {season.round().grid.question.key: "standard"}


def test_an_issue_retires_only_the_ensemble_of_its_own_round(with_baseline):
    with_baseline.change(forecasts_published=False)
    with_baseline.rebuild()
    others = with_baseline.built() - {(ONE, ENSEMBLE, None)}
    with_baseline.issue()
    assert (len(others), with_baseline.built()) == (3, others | {(ONE, ENSEMBLE, 1)})


def test_an_issue_is_dated_before_its_forecasts_are_read(season, clock, monkeypatch):
    def read_slowly(challenge):
        clock("2026-12-02T00:00Z")
        return team_entrants(challenge)

    monkeypatch.setattr(issuing, "team_entrants", read_slowly)
    assert season.issue().issued_at.date() == dt.date(2026, 12, 1)


def test_members_are_chosen_under_the_challenges_lock_logged_and_scored(season, organizer):
    round = season.round()
    revision = round.challenge.revision
    season.change(is_open=False)
    choices.choose_members(round, round.challenge.definition.questions, [], organizer, "")
    assert not round.challenge.is_open  # Taking the lock reloads the challenge.
    assert (season.members(), season.stored().revision) == ([], revision + 1)
    assert log() == ["ensemble members chosen"]


def leave_out(season, model, **options):
    round, enrollment = season.round(), season.challenge.enrollments.get(model=model)
    choices.leave_out(round, round.grid.question, enrollment, season.organizer, **options)


def test_designated_models_still_join_after_one_was_left_out_and_put_back(season):
    leave_out(season, "A")
    season.add("B")
    assert season.members() == ["B"]
    leave_out(season, "A", put_in=True)
    season.add("C")
    assert season.members() == ["A", "B", "C"]
    assert log() == ["ensemble members chosen"] * 2


def test_a_model_that_is_not_designated_can_be_put_in(season):
    season.add("B")
    season.challenge.enrollments.filter(model="B").update(in_ensemble=False)
    leave_out(season, "B", put_in=True)
    assert season.members() == ["A", "B"]


def test_only_what_differs_from_a_list_of_names_is_recorded_as_an_exception(season, organizer):
    def exceptions():
        return EnsembleChoice.objects.values_list("left_out", "put_in").get()

    listed = season.challenge.enrollments.get()
    unlisted = season.add("B").enrollment
    round = season.round()
    choices.choose_members(round, [round.grid.question], [listed], organizer, "")
    assert Membership(season.challenge).is_chosen_by_name(round, round.grid.question)
    choices.tick_members(round, round.grid.question, [unlisted], organizer, "")
    assert (exceptions(), season.members()) == (([listed.pk], [unlisted.pk]), ["B"])
    choices.tick_members(round, round.grid.question, [listed], organizer, "")
    assert (exceptions(), season.members()) == (([], []), ["A"])


def test_ticking_members_settles_nothing_about_a_model_without_a_forecast_in_the_round(season, organizer):
    season.add("B", TWO)
    round = season.round()
    choices.tick_members(round, round.grid.question, [], organizer, "")
    season.add("B", ONE)
    assert season.members() == ["B"]
    assert not Membership(season.challenge).is_chosen_by_name(round, round.grid.question)


def test_a_model_is_left_out_under_the_challenges_lock(season, organizer):
    round = season.round()
    season.change(is_open=False)
    choices.leave_out(round, round.grid.question, season.challenge.enrollments.get(), organizer)
    assert not round.challenge.is_open  # Taking the lock reloads the challenge.


def test_a_member_is_a_teams_model_that_competes_is_in_the_ensemble_and_has_a_forecast_in_the_round(season):
    others = {"B": {"competes": False}, "C": {"in_ensemble": False}, "D": {"role": "baseline"}}
    for model, fields in others.items():
        season.add(model)
        season.challenge.enrollments.filter(model=model).update(**fields)
    season.add("E", TWO)
    assert season.members() == ["A"]


def test_samples_have_no_members(workers):
    questions = [{"kind": kind, "targets": ["cases"], "unit": "cases"} for kind in ("mean", "samples")]
    definition = definition_of({}, questions=questions, layout="hubverse")
    challenge = create_challenge(definition, None, is_open=True)
    assert list(Membership(challenge).of(challenge.rounds.first(), [])) == [definition.questions[0].key]


@pytest.mark.parametrize(
    ("oldest_first", "is_member"),
    [
        ([("accepted", "no"), ("accepted", "yes")], True),
        ([("accepted", "no"), ("incomplete", "yes")], False),
        ([("accepted", "no"), ("accepted", None)], False),
        ([("incomplete", "no"), ("returned", "yes")], False),
        ([("accepted", "no"), ("imported", "yes"), ("incomplete", "no")], True),
    ],
)
def test_the_latest_metadata_that_say_designate_a_model_and_accepted_or_imported_ones_come_first(
    season, oldest_first, is_member
):
    for status, designated in oldest_first:
        Description.objects.create(
            enrollment=season.challenge.enrollments.get(),
            received_at=timezone.now(),
            met_first_deadline=True,
            status="incomplete" if status == "imported" else status,
            source="archive" if status == "imported" else "web",
            parts={"designated_model": designated} if designated else {},
        )
    assert season.members() == ["A"] * is_member


@pytest.mark.parametrize(
    ("parts", "alone"),
    [
        ({"methods": "Ours"}, {}),
        ({"designated_model": "No"}, {"designated_model": "false"}),
        ({"designated_model": "Yes"}, {"designated_model": "true"}),
        ({"designated_model": "true", "designated_targets": "peak"}, {"designated_model": "false"}),
        (
            {"designated_model": "true", "designated_targets": "cases; peak"},
            {"designated_model": "true", "designated_targets": "cases"},
        ),
    ],
)
def test_a_designation_is_kept_in_the_portals_own_words(parts, alone):
    assert only_the_designation(parts, ["cases", "deaths"]) == alone


def test_a_question_whose_key_changes_takes_its_choices_and_issues_along(season, neighbour, organizer):
    def keys(own):
        issued = issuing.current_issue(own.round())
        (chosen,) = EnsembleChoice.objects.filter(round=own.round()).values_list("question", flat=True)
        return {chosen, *issued.members, *issued.sources}

    for own in (season, neighbour):
        leave_out(own, own.challenge.enrollments.get().model, put_in=True)
        own.issue()
    old = season.challenge.definition
    new = build_definition(old.model_dump() | {"targets": [{"name": "Visits"}, {"name": "Admissions"}]})
    old_key, new_key = old.questions[0].key, new.questions[0].key
    for own in (season, neighbour):  # As a question that has been removed leaves behind.
        EnsembleChoice.objects.create(round=own.round(TWO), question=new_key)
    of_another_question = EnsembleChoice.objects.create(round=season.round(THREE), question="another")
    season.change(definition_json=new.model_dump_json())
    for _ in range(2):
        follow_changed_keys(season.stored(), old)
        old = new
    assert (keys(season), keys(neighbour)) == ({new_key}, {old_key})
    assert EnsembleChoice.objects.get(question="another") == of_another_question
    left_behind = EnsembleChoice.objects.filter(round__key=TWO)
    assert [choice.round.challenge for choice in left_behind] == [neighbour.challenge]


def test_a_rebuild_issues_only_the_ensembles_of_due_rounds_and_records_them_as_public(with_baseline):
    Round.objects.filter(key=TWO).update(awaits_import=True)
    with_baseline.change(was_public={})
    with_baseline.rebuild()
    assert {built for built in with_baseline.built() if built[2]} == {(ONE, ENSEMBLE, 1)}
    assert ONE in with_baseline.stored().was_public["forecasts"]


def test_a_rebuild_leaves_other_challenges_alone(season, neighbour):
    neighbour.change(forecasts_published=False)
    neighbour.rebuild()
    season.rebuild()
    assert neighbour.built() == {(ONE, ENSEMBLE, None)}


def test_an_ensemble_is_built_again_when_its_earlier_inputs_return(season):
    season.change(forecasts_published=False)
    for in_ensemble in (True, False, True):
        season.challenge.enrollments.update(in_ensemble=in_ensemble)
        season.rebuild()
        assert len(season.built()) == in_ensemble


def test_a_round_without_members_does_not_keep_later_rounds_from_being_built(season):
    season.add("B", TWO)
    season.challenge.enrollments.filter(model="A").update(in_ensemble=False)
    season.rebuild()
    assert season.built() == {(TWO, ENSEMBLE, 1)}


def test_a_rebuild_builds_from_the_files_that_it_was_given_although_another_has_come_since(season):
    challenge = season.stored()
    entrants = team_entrants(challenge)
    season.add("B")
    building.rebuild(challenge, entrants, closed_rounds(challenge))
    built = BuiltForecast.objects.get()
    assert (list(built.members.values()), built.issue) == ([[entrants[0].enrollment.pk]], None)


def test_an_issued_ensemble_is_not_built_again(season):
    issued = season.issue()
    season.rebuild()
    assert list(BuiltForecast.objects.all()) == [issued]


def test_an_ensemble_that_a_request_issues_during_a_rebuild_stays_the_only_one(with_baseline, meanwhile):
    meanwhile(with_baseline.issue)
    with_baseline.rebuild()
    assert with_baseline.built() == {
        (ONE, ENSEMBLE, 1),
        (ONE, "baseline-absent", None),
        (TWO, ENSEMBLE, None),
        (TWO, "baseline-absent", None),
    }


def test_a_rebuild_issues_nothing_if_an_input_changes_before_it_has_the_lock(season, monkeypatch):
    lock = Challenge.lock

    def lock_after_another_writer(challenge):
        challenge.inputs_changed()
        lock(challenge)

    monkeypatch.setattr(Challenge, "lock", lock_after_another_writer)
    season.rebuild()
    assert season.built() == {(ONE, ENSEMBLE, None)}


def arrival(issued_at, *, arrived, taken_in, origin=Submission.Origin.TEAM):
    """The fields of a file that arrived and was judged so many seconds after the issue."""
    return {
        "origin": origin,
        "received_at": issued_at + arrived * SECOND,
        "judged_at": issued_at + taken_in * SECOND,
    }


def withdrawal(issued_at, *, arrived, taken_in):
    return {
        "withdrawn_at": issued_at + arrived * SECOND,
        "withdrawal_handled_at": issued_at + taken_in * SECOND,
    }


def reissued_rounds(season, closed=None):
    challenge = season.stored()
    reissue_incomplete(challenge, closed or closed_rounds(challenge))
    return sorted(key for key, _, issue in season.built() if issue == 2)


@pytest.mark.parametrize("event", [arrival, withdrawal])
@pytest.mark.parametrize(("arrived", "taken_in", "rounds"), [(-1, 1, [ONE]), (-2, -1, []), (1, 2, [])])
def test_the_portal_reissues_only_for_what_came_before_the_issue_and_was_taken_in_after_it(
    season, event, arrived, taken_in, rounds
):
    issued_at = season.issue().issued_at
    season.add("B", **event(issued_at, arrived=arrived, taken_in=taken_in))
    assert reissued_rounds(season) == rounds


@pytest.mark.parametrize("origin", [Submission.Origin.ARCHIVE, Submission.Origin.ORGANIZER])
def test_the_portal_does_not_reissue_for_a_file_that_no_team_uploaded(season, origin):
    season.add("B", **arrival(season.issue().issued_at, arrived=-1, taken_in=1, origin=origin))
    assert reissued_rounds(season) == []


@pytest.mark.parametrize("event", [arrival, withdrawal])
@pytest.mark.parametrize(("carry_forward", "rounds"), [(False, [TWO]), (True, [TWO, THREE])])
def test_a_latecomer_reissues_the_rounds_in_which_it_could_stand(make, event, carry_forward, rounds):
    season = make(carry_forward=carry_forward)
    for key in ROUNDS:
        season.add("A", key)
        season.issue(key)
    season.add("B", TWO, **event(timezone.now(), arrived=-3600, taken_in=3600))
    assert reissued_rounds(season) == rounds


def test_a_latecomer_does_not_reissue_a_round_that_closed_after_the_run_began(season):
    season.add("B", **arrival(season.issue().issued_at, arrived=-1, taken_in=1))
    assert reissued_rounds(season, [season.round(TWO)]) == []


@pytest.mark.parametrize(
    ("origin", "sent_after", "fault"),
    [
        ("archive", [], "imported_later"),
        ("team", [], "sent_later"),
        ("team", ["forecasts"], "admitted_later"),
        ("organizer", ["forecasts"], "sent_later"),
    ],
)
def test_a_later_file_is_named_for_how_it_came_to_count(season, origin, sent_after, fault):
    issued = season.issue()
    season.add("A", value=11, origin=origin, sent_after=sent_after)
    faults = Inspector(season.stored()).faults(issued)
    assert {name: models for name, models in vars(faults).items() if models} == {fault: {"A"}}


def test_a_later_file_is_named_although_the_issue_has_an_earlier_one_that_still_stands_beside_it(make):
    season = make(carry_forward=True)
    season.add("A", ONE)
    issued = season.issue(TWO)
    season.add("A", TWO, is_incomplete=True)
    assert Inspector(season.stored()).faults(issued).imported_later == {"A"}


def test_cells_that_no_member_has_are_no_reason_to_reissue(make):
    season = make(carry_forward=True)
    season.add("A", ONE)
    issued = season.issue(TWO)
    assert np.isnan(issued.forecast().values(issued.round.grid)).any()
    assert Inspector(season.stored()).reasons_to_reissue(issued) == []


@pytest.mark.parametrize(("then", "today"), [(10.25, 10.5), (1e-6, 2e-6)])
def test_even_a_small_difference_of_values_is_a_reason_to_reissue(make, then, today):
    season = make()
    first = season.add("A", value=then)
    issued = season.issue()
    first.row().update(matrix=season.add("B", value=today, withdrawn_at=LONG_AGO).matrix)
    (reason,) = Inspector(season.stored()).reasons_to_reissue(issued)
    assert "other values" in reason


def as_of_release_2(issued):
    """Such an issue recorded only when it read its files."""
    issued.sources = {}
    return issued


def taken_in(issued):
    (files,) = files_taken_in(issued).values()
    return files


@pytest.mark.parametrize("carry_forward", [False, True])
def test_an_old_issue_took_in_the_accepted_files_that_could_stand_in_its_round(
    make, neighbour, carry_forward
):
    season = make(carry_forward=carry_forward)
    earlier, own, _ = (season.add("A", key).pk for key in ROUNDS)
    season.add("Held", TWO, is_held=True)
    season.add("Rejected", TWO, status="rejected")
    assert taken_in(as_of_release_2(season.issue(TWO))) == ({earlier, own} if carry_forward else {own})


def test_an_old_issue_took_in_the_files_that_were_judged_and_not_withdrawn_at_its_moment(season):
    issued = as_of_release_2(season.issue())
    then = issued.issued_at
    file = Submission.objects.get()
    for fields, counted in (
        ({"judged_at": then}, True),
        ({"judged_at": None}, True),
        ({"judged_at": then + SECOND}, False),
        ({"withdrawn_at": then}, False),
        ({"withdrawn_at": then + SECOND}, True),
        (withdrawal(then, arrived=-1, taken_in=1), True),
    ):
        file.row().update(**{"judged_at": LONG_AGO, "withdrawn_at": None} | fields)
        assert taken_in(issued) == ({file.pk} if counted else set()), fields
