"""What the public sees of descriptions, names and changes."""

import pytest
from django.core.management import call_command
from django.utils import timezone

from challenges.models import Challenge
from portal.closing import close_account
from results.audience import Results
from results.privacy import public_description, public_metadata
from scoring.entrants import Entrant
from teams.accounts import create_account, set_alias_use
from tests.support import (
    DESCRIPTION,
    FIRST,
    SECOND,
    OpenForm,
    api,
    at,
    browser,
    change_enrollment,
    describe,
    edit_yaml,
    extend,
    forecast,
    load_file,
    load_truth,
    publish,
    save_form,
    table,
    tiny,
    truth,
    unpublish,
    upload,
)

PEOPLE = ("The lead", "Example Institute")


def public_page(enrollment):
    page = browser().get(f"/challenges/tiny/results/models/{enrollment.pk}/")
    assert page.status_code == 200
    return page.text


def describe_in_metadata(enrollment, **changes):
    metadata = {
        **dict.fromkeys(("model_name", "website_url", "methods", "data_inputs"), "Shown to all"),
        "model_abbr": enrollment.model,
        "model_contributors": "The lead",
        "license": "mit",
        "team_model_designation": "primary",
        "ensemble_of_hub_models": "false",
    }
    assert describe(enrollment, **metadata | changes).json()["status"] == "accepted"


def edit_parts(organizer, old, new):
    form = OpenForm(organizer, "setup/participation")
    assert old in form.fields["part_titles"]
    return form.send(part_titles=form.fields["part_titles"].replace(old, new))


@pytest.fixture
def published(rivals, organizer):
    publish(organizer, "scores")
    return rivals[0]


def test_the_people_in_a_description_are_not_public(published):
    describe(published, team_members="A second member")
    page = public_page(published)
    assert "A negative binomial for each county." in page
    assert [text for text in (*PEOPLE, "A second member") if text in page] == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Team leader", "Team lead"),
        ("Team leader", "Whom may we call?"),
        ("Team name\nTeam leader", "Team lead\nTeam name"),
        ("Team leader\nOther team members", "Funding\nTeam lead\nEveryone else"),
    ],
)
def test_a_reworded_part_keeps_what_it_holds(published, organizer, old, new):
    edit_parts(organizer, old, new)
    title = "Team lead" if "Team lead" in new else new
    assert (
        "email address" in describe(published, team_leader="", **{title: "No address"}).json()["problems"][0]
    )
    assert describe(published).json()["status"] in ("accepted", "incomplete")
    assert [text for text in PEOPLE if text in public_page(published)] == []


@pytest.mark.parametrize("new", ["Phone number", "Variables\nPhone number"])
def test_a_new_or_reworded_part_is_private_until_it_is_listed(published, organizer, new):
    assert "delete (private) after it" in edit_parts(organizer, "Variables", new).text
    assert describe(published, **{"Phone number": "555 0100"}).json()["status"] == "accepted"
    assert "555 0100" not in public_page(published)
    edit_parts(organizer, "Phone number (private)", "Phone number")
    assert "555 0100" in public_page(published)


def test_answers_that_named_people_stay_private_whatever_the_part_becomes(published, organizer):
    edit_yaml(organizer, "    holds: people_with_email\n", "")
    assert [text for text in PEOPLE if text in public_page(published)] == []


def test_people_under_an_unknown_heading_do_not_go_public_with_the_team_name(published):
    describe(published, team_name="Owner\nWho we are: A second member")
    assert "A second member" not in public_page(published)


def test_the_contributors_in_hub_metadata_are_not_public(make_challenge, join, owner, organizer, tmp_path):
    challenge = make_challenge("quantiles")
    enrollment = join(challenge, owner)
    upload(owner, forecast(challenge))
    describe_in_metadata(enrollment)
    publish(organizer, "scores")
    call_command("exporthub", "tiny", tmp_path / "hub")
    for text in (public_page(enrollment), (tmp_path / "hub/model-metadata/Owner-model.yml").read_text()):
        assert ("Shown to all" in text, "The lead" in text) == (True, False)


@pytest.mark.parametrize("then", ["stays", "is renamed", "closes", "closes twice"])
def test_an_aliased_team_is_hidden_in_other_teams_descriptions(challenge, published, organizer, join, then):
    team = create_account("heron@example.org", "Héron Lab")
    join(challenge, team, "Wading_2")
    set_alias_use(team, True)
    if then == "is renamed":
        form = {"name": "Egret", "is_active": "on", "uses_alias": "on"}
        browser(organizer).post(f"/admin/teams/team/{team.pk}/change/", form)
    for _ in range({"closes": 1, "closes twice": 2}.get(then, 0)):
        close_account(team, organizer)
    describe(published, model_description="Like wading 2 by the heron-lab, or Team A. Herons wade.")
    assert "Like [a model] by the [a team], or Team A. Herons wade." in public_page(published)


def test_a_team_called_portal_cannot_pass_for_the_portal(challenge, rivals, organizer, join, later, tmp_path):
    team = create_account("portal@example.org", "Portal")
    join(challenge, team, "Ensemble")
    upload(team, forecast(challenge))
    later("2030-05-10T00:00Z")
    load_truth(organizer, truth(challenge))
    for what in ("forecasts", "scores", "leaderboards", "breakdown"):
        rows = table(api(organizer).get(at(f"exports/{what}.csv")))
        assert {row["team"] for row in rows if row["model"] == "Ensemble"} == {
            "Portal",
            "Portal (participant)",
        }


def test_a_model_called_portal_ensemble_cannot_pass_for_it_in_a_hub(make_challenge, join, owner, tmp_path):
    challenge = make_challenge("quantiles")
    join(challenge, owner, "portal-ensemble")
    upload(owner, forecast(challenge))
    call_command("exporthub", "tiny", tmp_path / "hub")
    assert [path.name for path in (tmp_path / "hub/model-output").iterdir()] == ["portal_team-ensemble"]


def test_published_forecasts_do_not_show_who_has_sent_one_for_an_open_round(
    challenge, enrollment, owner, other, organizer, join, client, later
):
    join(challenge, other)
    upload(owner, forecast(challenge))
    upload(other, forecast(challenge), SECOND)
    publish(organizer, "forecasts")
    later("2030-05-10T00:00Z")
    page = client.get("/challenges/tiny/results/map/").text
    assert ("Owner-model" in page, "Other-model" in page) == (True, False)


def test_the_public_sees_when_published_results_were_changed_but_no_name_or_reason(
    challenge, rivals, outsider, organizer, join, client
):
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores")
    assert api().get(at("changes/")).json()["results"] == []
    join(challenge, outsider)
    save_form(organizer, "setup/basics", title="Another title")
    save_form(organizer, "setup/scoring", scoring__floor=-1, confirmed="on")
    change_enrollment(organizer, rivals[0], status="rejected", reason="A secret")
    api(organizer).post(at("truth/1/rollback/"), {"reason": "A secret"})
    extend(organizer, rivals[1], "2030-05-20T00:00:00Z")
    assert [(row["what"], row["round"]) for row in api().get(at("changes/")).json()["results"]] == [
        ("A team was granted an extension", FIRST),
        ("The truth was rolled back to an earlier version", None),
        ("A model was taken out of the results", None),
        ("The challenge's rules were edited", None),
    ]
    assert "Last changed on" in client.get("/challenges/tiny/results/").text
    page = client.get("/challenges/tiny/results/changes/").text
    assert ("rolled back" in page, "A secret" in page, "Owner" in page) == (True, False, False)
    unpublish(organizer, "scores")
    assert api().get(at("changes/")).json()["results"] == []


def test_a_private_part_stays_private_when_the_original_file_is_loaded(published, organizer):
    edit_parts(organizer, "Variables", "Variables (private)")
    load_file(tiny())
    assert "Cases in earlier years" not in public_page(published)
    edit_yaml(organizer, "    public: false\n", "")
    assert "Cases in earlier years" in public_page(published)


def test_people_under_a_heading_that_the_form_lacks_are_cut_from_the_answer_above(published):
    describe(published, publications="Contact rates: a review\nCo-authors and contacts\nA second member")
    page = public_page(published)
    assert ("Contact rates" in page, "A second member" in page) == (True, False)


def test_an_aliased_name_with_a_version_number_is_hidden_too(published, other):
    set_alias_use(other, True)
    describe(published, model_description="See example.org/other_model2.")
    assert "example.org/[a model]2." in public_page(published)


def test_a_file_that_does_not_count_is_not_scored_while_the_truth_is_private(
    challenge, published, owner, organizer
):
    decoy = published.submissions.get().pk
    real = upload(owner, forecast(challenge, seed=5)).json()["id"]
    load_truth(organizer, truth(challenge))

    def statuses():
        return [api(owner).get(f"/api/v1/submissions/{id}/scores/").status_code for id in (decoy, real)]

    assert statuses() == [403, 200]
    publish(organizer, "truth")
    assert statuses() == [200, 200]


@pytest.mark.parametrize("closes", [False, True])
def test_what_an_aliased_teams_metadata_calls_it_is_hidden_too(
    make_challenge, join, owner, other, organizer, closes
):
    challenge = make_challenge("quantiles")
    hidden, citing = join(challenge, owner), join(challenge, other)
    upload(other, forecast(challenge))
    describe_in_metadata(hidden, model_name="Okapi", website_url="https://example.org/own", repo_url="NA")
    describe_in_metadata(citing, methods="Like Okapi, at https://example.org/own, with NA left out")
    publish(organizer, "scores")
    assert "Like Okapi" in public_page(citing)
    close_account(owner, owner) if closes else set_alias_use(owner, True)
    page = public_page(citing)
    assert ("Like [a name], at [a link], with NA left out" in page, "Shown to all" in page) == (True, True)


def test_an_aliased_teams_description_is_withheld_from_the_public_and_whole_for_organizers(
    published, rivals, owner, organizer
):
    set_alias_use(owner, True)
    describe(rivals[1], model_description="Like Owner-model.")
    assert "negative binomial" not in public_page(published)
    pages = [browser(organizer).get(f"/admin/run/tiny/results/models/{row.pk}/").text for row in rivals]
    assert ("negative binomial" in pages[0], "Like Owner-model." in pages[1]) == (True, True)


def test_the_public_reads_the_latest_accepted_version(published):
    describe(published, model_description="An unfinished draft", variables="")
    entrant = Results(Challenge.objects.get()).entrant(str(published.pk))
    answers = dict(public_description(Results(Challenge.objects.get()), entrant))
    assert (answers["Team name"], answers["Model description"]) == ("Owner", DESCRIPTION["model_description"])


def test_only_aliased_teams_names_are_hidden_and_never_the_authors_own(challenge, published, outsider, join):
    join(challenge, outsider, "Owner-model")
    set_alias_use(outsider, True)
    describe(published, model_description="Owner-model follows Other and Outsider.")
    assert "Owner-model follows Other and [a team]." in public_page(published)


def test_a_name_within_a_longer_name_is_hidden_with_it_in_a_text_of_any_length(
    challenge, published, outsider, join
):
    join(challenge, outsider, "The Outsider 2")
    set_alias_use(outsider, True)
    describe(published, model_description="See the outsider 2outsider. " + "Another sentence follows. " * 30)
    assert "See [a model][a team]. Another sentence" in public_page(published)


@pytest.mark.parametrize("sign_off", ["Best regards,\n", "Kind regards, ", "--\n", "Thanks!\n"])
def test_a_mails_signature_is_cut_from_the_last_answer(published, sign_off):
    describe(published, publications=f"Thanks to a grant, one paper.\n\n{sign_off}A second member")
    page = public_page(published)
    assert ("one paper" in page, "A second member" in page) == (True, False)


def test_a_quoted_mail_of_the_portal_is_cut_from_the_last_answer(published):
    describe(
        published,
        publications="One paper.\nYour description was received on Monday.\nThe organizers write: Hm",
    )
    page = public_page(published)
    assert ("One paper" in page, "organizers write" in page) == (True, False)


def test_the_code_that_files_mail_under_a_model_is_never_public(published):
    describe(
        published, publications=f"One paper. Ours is {published.subject_code}, or {published.reference}."
    )
    page = public_page(published)
    assert ("One paper" in page, published.reference in page.lower()) == (True, False)


def test_metadata_hides_aliased_teams_from_the_public_and_is_withheld_once_it_is_returned(
    challenge, enrollment, other, join
):
    def methods(results):
        fields, _ = public_metadata(results, Entrant("1", {}, enrollment))
        return fields.get("methods")

    join(challenge, other)
    set_alias_use(other, True)
    imported = enrollment.descriptions.create(
        source="archive",
        status="incomplete",
        received_at=timezone.now(),
        met_first_deadline=True,
        parts={"methods": "Like Other-model"},
    )
    assert methods(Results(challenge)) == "Like [a model]"
    assert methods(Results.for_organizer(challenge)) == "Like Other-model"
    imported.status = "returned"
    imported.save()
    assert methods(Results(challenge)) is None
