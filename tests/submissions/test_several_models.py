"""A team with several models: pages, links and mail keep the model, and no file goes to the wrong one."""

import datetime as dt
import html
import re

import pytest
from django.conf import settings

from challenges.participants.enrollment import decide, rename_model
from challenges.participants.invitations import invite, key_of
from formats.forecasts.file_names import other_model_in_name
from portal.closing import close_account
from submissions.counting import counting
from submissions.models import Submission
from submissions.sorting import submit_several
from tests.support import FIRST, api, at, browser, describe, extend, file, forecast, mail_to, upload
from web.uploads import Upload

SUBMIT = "/challenges/tiny/submit/"
UPLOAD = f"{SUBMIT}{FIRST}/"
BETA = "Beta & co+"


@pytest.fixture
def challenge(make_challenge):
    return make_challenge(participation={"several_models": True}, eligibility={"data_request": True})


@pytest.fixture
def alpha(challenge, owner, join):
    """The team's first model, with a forecast."""
    enrollment = join(challenge, owner, "Alpha")
    upload(owner, forecast(challenge), name="first.csv")
    return enrollment


@pytest.fixture
def beta(challenge, owner, join, alpha):
    return join(challenge, owner, BETA)


@pytest.fixture
def team(owner):
    return browser(owner)


def counted_files(challenge):
    """Return the name of the file that counts in the first round, by model."""
    ids = [rounds[FIRST].pk for rounds in counting(challenge).values()]
    return dict(Submission.objects.filter(pk__in=ids).values_list("enrollment__model", "file_name"))


def models_in_forms(page):
    """Return the models that the page's forms would act for."""
    return set(map(html.unescape, re.findall(r'type="hidden" name="model" value="([^"]*)"', page.text)))


def follow(client, page, text):
    address = re.search(rf'<a [^>]*href="([^"]*)"[^>]*>{re.escape(html.escape(text))}</a>', page.text)[1]
    return client.get(html.unescape(address))


def open_mailed_link(client, mail):
    return client.get(re.search(rf"{SUBMIT}\S*", mail.body)[0])


def submit_page(client, model=BETA, **query):
    return client.get(SUBMIT, {"model": model, **query})


def test_enrolling_a_second_model_opens_its_own_page(alpha, team):
    page = team.post("/challenges/tiny/enroll/", {"model": BETA, "accept_terms": "on"}, follow=True)
    assert models_in_forms(page) == {BETA}


def test_an_invitation_opens_the_page_of_the_model_that_it_enrolled(challenge, alpha, team, owner, organizer):
    invite(challenge, ["colleague@example.org"], organizer, "Please join")
    link = f"/invitations/{key_of(challenge.invitations.get())}/"
    page = team.post(link, {"model": BETA, "accept_terms": "on"}, follow=True)
    assert models_in_forms(page) == {BETA}


def test_a_link_without_a_model_asks_for_one_and_keeps_the_round(beta, team):
    page = team.get(SUBMIT, {"round": "2030-06-30"})
    assert "which model?" in page.text
    assert models_in_forms(page) == set()
    chosen = follow(team, page, BETA)
    assert models_in_forms(chosen) == {BETA}
    assert 'id="round-2030-06-30" open' in chosen.text


def test_a_team_with_one_model_is_not_asked(alpha, team):
    assert models_in_forms(team.get(SUBMIT)) == {"Alpha"}


def test_an_unknown_name_never_opens_another_models_page(alpha, team):
    page = submit_page(team, "Gamma")
    assert "no model called Gamma" in page.text
    assert models_in_forms(page) == set()


def test_a_link_outlasts_a_renaming(beta, team, organizer, owner):
    rename_model(beta, "Gamma", organizer, "Asked for")
    assert models_in_forms(submit_page(team, BETA)) == {"Gamma"}
    assert models_in_forms(open_mailed_link(team, mail_to(owner, "is now called")[0])) == {"Gamma"}


@pytest.mark.parametrize(
    "links",
    [
        ["Submit"],
        ["Overview", "Submit a forecast"],
        ["Target", "timeline", "Submit"],
        ["Data", "Send the signed data request", "Submit"],
        ["Participation", "Evaluation", "Submit"],
        ["Model description", "Type it", "Submit"],
        ["Enroll another model", "Submit"],
    ],
)
def test_the_model_is_kept_from_page_to_page(beta, team, links):
    page = submit_page(team)
    for text in links:
        page = follow(team, page, text)
    assert models_in_forms(page) == {BETA}


def test_the_pages_of_a_verdict_a_check_and_a_description_keep_the_model(challenge, beta, team):
    pages = [
        team.post(UPLOAD, {"file": file(forecast(challenge)), "model": BETA, "action": action}, follow=True)
        for action in ("submit", "check")
    ]
    pages.append(team.get(f"/descriptions/{describe(beta).json()['id']}/"))
    assert [models_in_forms(follow(team, page, "Submit")) for page in pages] == [{BETA}] * 3


def test_sending_several_files_returns_to_the_same_model(challenge, beta, team):
    action = re.search(r'action="([^"]*submit-several[^"]*)"', submit_page(team).text)[1]
    page = team.post(action, {"file": file(forecast(challenge), "Alpha.csv")}, follow=True)
    assert models_in_forms(follow(team, page, "Back to the Submit page")) == {BETA}


def test_a_data_request_keeps_the_model_and_gives_its_address(alpha, beta, team):
    form = follow(team, follow(team, submit_page(team), "Data"), "Send the signed data request")
    assert beta.mail_address in form.text
    assert alpha.mail_address not in form.text
    page = team.post(form.wsgi_request.get_full_path(), {"file": file(b"%PDF", "signed.pdf")}, follow=True)
    assert models_in_forms(follow(team, page, "Submit")) == {BETA}


def test_a_withdrawal_and_its_mail_return_to_its_model(challenge, beta, team, owner):
    upload(owner, forecast(challenge), model=BETA)
    form = follow(team, submit_page(team), "Withdraw from this round")
    page = team.post(form.wsgi_request.get_full_path(), follow=True)
    assert counted_files(challenge) == {"Alpha": "first.csv"}
    assert models_in_forms(page) == {BETA}
    assert models_in_forms(open_mailed_link(team, mail_to(owner, "withdrawn")[0])) == {BETA}


def test_the_mail_of_an_approval_opens_its_model(beta, team, owner):
    assert models_in_forms(open_mailed_link(team, mail_to(owner, f"{BETA} is approved")[0])) == {BETA}


def test_a_mail_to_the_whole_team_asks_for_the_model(beta, team, owner, organizer):
    extend(organizer, beta, "2030-05-05T00:00Z")
    assert "which model?" in open_mailed_link(team, mail_to(owner, "extension")[0]).text


@pytest.fixture
def misnamed(challenge, beta, team):
    """The verdict page of a file that is named for the second model, and was sent for the first."""
    sent = file(forecast(challenge, seed=1), f"{FIRST}-{BETA}.csv")
    return team.post(UPLOAD, {"file": sent, "model": "Alpha"}, follow=True)


def answer_offer(client, page, model):
    return client.post(UPLOAD, {"misnamed": page.context["upload"].pk, "model": model})


def test_a_file_named_for_the_other_model_replaces_nothing_and_is_offered_to_it(challenge, misnamed, owner):
    assert counted_files(challenge) == {"Alpha": "first.csv"}
    assert f"Submit it for {html.escape(BETA)}" in misnamed.text
    mail = mail_to(owner, "forecast rejected")[0]
    assert f"The file is named for {BETA}." in mail.body
    assert settings.PORTAL_URL + misnamed.wsgi_request.path in mail.body


def test_taking_the_offer_twice_submits_the_file_once(challenge, misnamed, team, beta):
    answer_offer(team, misnamed, BETA)
    answer_offer(team, misnamed, BETA)
    assert counted_files(challenge) == {"Alpha": "first.csv", BETA: f"{FIRST}-{BETA}.csv"}
    assert beta.submissions.count() == 1


def test_the_offer_can_be_taken_for_a_model_that_waits_for_approval(misnamed, team, beta, organizer):
    decide(beta, "pending", organizer)
    answer_offer(team, misnamed, BETA)
    assert beta.submissions.get().status == "accepted"


def test_the_team_can_insist_on_the_model_that_it_chose(challenge, misnamed, team):
    answer_offer(team, misnamed, "Alpha")
    assert counted_files(challenge) == {"Alpha": f"{FIRST}-{BETA}.csv"}


def offered_models(client, page):
    """Open the verdict again, and return the models for which it offers to submit the file."""
    text = client.get(page.wsgi_request.path).text
    return set(map(html.unescape, re.findall(r'<button[^>]* name="model" value="([^"]*)"', text)))


def test_an_old_offer_does_not_replace_a_later_file(challenge, misnamed, team, owner):
    upload(owner, forecast(challenge, seed=2), name="better.csv", model=BETA)
    assert answer_offer(team, misnamed, BETA).status_code == 409
    assert counted_files(challenge) == {"Alpha": "first.csv", BETA: "better.csv"}
    assert offered_models(team, misnamed) == {"Alpha"}


def test_a_later_file_that_was_rejected_leaves_the_offer_open(challenge, misnamed, team, owner):
    upload(owner, b"junk", model=BETA)
    answer_offer(team, misnamed, BETA)
    assert counted_files(challenge)[BETA] == f"{FIRST}-{BETA}.csv"


def test_an_offer_that_was_taken_leads_to_its_submission(misnamed, team):
    assert offered_models(team, misnamed) == {"Alpha", BETA}
    taken = answer_offer(team, misnamed, BETA)
    assert offered_models(team, misnamed) == {"Alpha"}
    assert f'href="{taken.url}"' in team.get(misnamed.wsgi_request.path).text


def test_the_offer_follows_a_renaming(misnamed, team, beta, organizer):
    rename_model(beta, "Gamma", organizer, "Asked for")
    assert offered_models(team, misnamed) == {"Alpha", "Gamma"}


def test_no_file_is_offered_to_a_declined_model(misnamed, team, beta, organizer):
    decide(beta, "rejected", organizer, "One is enough")
    assert offered_models(team, misnamed) == {"Alpha"}


def test_a_closed_accounts_model_is_no_longer_named(misnamed, owner, organizer):
    close_account(owner, organizer)
    receipt = api(organizer).get(f"/api/v1/submissions/{misnamed.context['upload'].pk}/")
    assert receipt.json()["named_for"] == ""


def test_the_offer_ends_with_the_deadline(challenge, misnamed, owner, clock):
    clock("2030-05-02T00:00Z")
    assert offered_models(browser(owner), misnamed) == set()
    assert answer_offer(browser(owner), misnamed, BETA).status_code == 403
    assert counted_files(challenge) == {"Alpha": "first.csv"}


def test_nobody_else_can_take_the_offer(challenge, misnamed, other, join, organizer):
    join(challenge, other, "Theirs")
    assert answer_offer(browser(other), misnamed, "Theirs").status_code == 404
    assert "Submit it for" not in browser(organizer).get(misnamed.wsgi_request.path).text


@pytest.mark.parametrize("route", ["submissions", "checks"])
def test_the_api_names_the_other_model_and_can_be_told_to_ignore_the_name(challenge, beta, owner, route):
    def send(**fields):
        fields["file"] = file(forecast(challenge, seed=1), "alpha_final.csv")
        return api(owner).post(at(f"rounds/{FIRST}/{route}/?wait=5"), {"model": BETA, **fields}).json()

    rejected = send()
    assert (rejected["status"], rejected["named_for"]) == ("rejected", "Alpha")
    assert [error["code"] for error in rejected["errors"]] == ["wrong_file_name"]
    assert send(ignore_file_name=True)["status"] == "accepted"


def test_an_organizers_entry_is_checked_for_its_name_too(challenge, alpha, beta, organizer):
    entered = upload(
        organizer, forecast(challenge), name=f"{BETA}.csv", enrollment=alpha.pk, reason="By mail"
    )
    assert (entered.status_code, entered.json()["named_for"]) == (422, BETA)


def test_where_names_are_prescribed_the_offer_comes_with_one_error(make_challenge, join, owner, team):
    challenge = make_challenge("quantiles")
    join(challenge, owner, "a-one")
    join(challenge, owner, "a-two")
    sent = file(forecast(challenge), f"{FIRST}-a-two.csv")
    page = team.post(UPLOAD, {"file": sent, "model": "a-one"}, follow=True)
    assert [error["code"] for error in page.context["upload"].errors] == ["wrong_file_name"]
    assert "all the same" not in page.text
    answer_offer(team, page, "a-two")
    assert counted_files(challenge) == {"a-two": f"{FIRST}-a-two.csv"}


def test_a_file_that_keeps_the_templates_name_is_named_for_no_model(challenge, alpha, owner, join):
    join(challenge, owner, "Tiny")
    sent = upload(owner, forecast(challenge), name=f"tiny-{FIRST}-template.csv", model="Alpha")
    assert sent.status_code == 201


@pytest.mark.parametrize(
    ("name", "model", "other", "is_for_the_other"),
    [
        ("2030-04-30-lab-two (1).csv.gz", "lab-one", "lab-two", True),
        ("flu LAB_two final.xlsx", "lab-one", "lab-two", True),
        ("lab-one_v2 final.csv", "lab-one", "lab-one_v2", True),
        ("lab-one_v2 final.csv", "lab-one_v2", "lab-one", False),
        ("lab_one.csv", "lab-one", "lab_one", True),
        ("lab-one from lab-two.csv", "lab-one", "lab-two", False),
        ("lab-twofold.csv", "lab-one", "lab-two", False),
        ("forecast_v2.csv", "v1", "v2", False),
        ("v2.csv", "v1", "v2", True),
        ("forecast.csv", "lab-one", "lab-two", False),
    ],
)
def test_which_model_a_name_gives(name, model, other, is_for_the_other):
    assert other_model_in_name(name, model, [other]) == (other if is_for_the_other else "")


def test_an_undated_file_that_arrived_in_time_stays_in_its_round_if_handled_after_the_deadline(
    challenge, enrollment, owner, clock
):
    deadline = challenge.rounds.get(key=FIRST).closes_at
    clock((deadline + dt.timedelta(seconds=5)).isoformat())
    undated = Upload(f"{enrollment.model}.csv", forecast(challenge))
    submissions, refused = submit_several(challenge, owner, [undated], deadline - dt.timedelta(seconds=5))
    assert ([submission.round.key for submission in submissions], refused) == ([FIRST], [])
