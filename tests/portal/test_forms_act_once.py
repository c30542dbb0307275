"""No form acts twice on a double click or a reload."""

import copy
import datetime as dt
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from django.conf import settings
from django.db import connections, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver
from django.utils import timezone

from challenges.participants import enrollment as enrolling
from core.models import Lock, Sending
from core.writes import watching_writes
from portal import tasks
from portal.sendings import middleware
from portal.sendings.middleware import NO_ANSWER_YET, SENT_BEFORE, SENT_TWICE
from submissions.models import Check, Submission
from teams.models import Team
from tests.support import FIRST, PASSWORD, browser, file, forecast, mail_to
from web.signed_out import NOT_RECEIVED

ANNOUNCE = "/admin/run/tiny/announce/"
NEWS = {"subject": "News", "body": "The data are out.", "reason": "To tell them"}
SUBMIT = "/challenges/tiny/submit/"


class Tab:
    """A page as it was rendered, whose form can be sent any number of times."""

    def __init__(self, team, path, client=None):
        self.client, self.path = client or Client(enforce_csrf_checks=True), path
        if team:
            self.client.force_login(team)
        page = self.client.get(path).text
        self.token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', page)[1]

    def send(self, fields, to=None, client=None, follow=True, **headers):
        fields = {"csrfmiddlewaretoken": self.token, **fields}
        headers["Referer"] = f"http://testserver{self.path}"
        return (client or self.client).post(to or self.path, fields, follow=follow, headers=headers)

    def send_and_drop_the_answer(self, fields, to=None):
        """The first click of two: the browser takes neither the page nor the cookies."""
        twin = Client(enforce_csrf_checks=True)
        twin.cookies = copy.deepcopy(self.client.cookies)
        return self.send(fields, to, client=twin, follow=False)

    def upload(self, data, **fields):
        return self.send({"file": file(data), **fields}, to=f"{SUBMIT}{FIRST}/")


@pytest.fixture
def announcing(organizer, enrollment):
    return Tab(organizer, ANNOUNCE)


def wait(clock, **length):
    clock((timezone.now() + dt.timedelta(**length)).isoformat())


def test_a_double_click_acts_once_and_gets_the_first_answer(announcing, owner):
    first = announcing.send_and_drop_the_answer(NEWS)
    second = announcing.send(NEWS)
    assert len(mail_to(owner, "News")) == 1
    assert second.redirect_chain == [(first.url, 302)]
    assert second.text.count("Queued for 1 team.") == 1
    assert SENT_TWICE in second.text


def test_two_requests_at_one_instant_act_once(announcing, owner, monkeypatch):
    is_waiting = threading.Event()
    write, await_first = enrolling.write_to_teams, middleware.claims.await_first
    monkeypatch.setattr(enrolling, "write_to_teams", lambda *a, **k: is_waiting.wait(20) and write(*a, **k))
    monkeypatch.setattr(middleware.claims, "await_first", lambda *a: is_waiting.set() or await_first(*a))

    def click(_):
        try:
            return announcing.send_and_drop_the_answer(NEWS).url
        finally:
            connections.close_all()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(click, range(2))) == ["/admin/run/tiny/"] * 2
    assert len(mail_to(owner, "News")) == 1


def test_a_later_press_says_that_it_did_nothing_and_a_fresh_page_acts(announcing, owner, clock):
    announcing.send(NEWS)
    wait(clock, seconds=30)
    again = announcing.send(NEWS).text
    assert SENT_BEFORE in again
    assert "Queued" not in again
    assert len(mail_to(owner, "News")) == 1
    Tab(None, ANNOUNCE, announcing.client).send(NEWS)
    assert len(mail_to(owner, "News")) == 2


def test_a_page_that_back_has_loaded_anew_is_the_same_sending(announcing, owner, clock):
    announcing.send(NEWS)
    wait(clock, seconds=30)
    revisited, fields = Tab(None, ANNOUNCE, announcing.client), NEWS | {"first_token": announcing.token}
    assert SENT_BEFORE in revisited.send(fields).text
    assert len(mail_to(owner, "News")) == 1
    revisited.send(fields | {"body": "They are not."})
    assert len(mail_to(owner, "News")) == 2


def test_a_form_sent_after_signing_out_says_so_and_leads_back_to_its_page(challenge, enrollment):
    tab = Tab(enrollment.team, f"{SUBMIT}?round={FIRST}")
    del tab.client.cookies[settings.SESSION_COOKIE_NAME]
    sign_in = tab.upload(forecast(challenge))
    assert NOT_RECEIVED in sign_in.text
    assert sign_in.context["redirect_field_value"] == tab.path
    assert NOT_RECEIVED not in tab.client.get(SUBMIT, follow=True).text


def test_a_browser_puts_no_ticks_back_on_the_members_page(owner):
    assert '<form method="post" autocomplete="off">' in browser(owner).get("/team/members/").text


def test_other_contents_act_and_end_the_double_click(announcing, owner):
    announcing.send(NEWS)
    announcing.send(NEWS | {"body": "They are not."})
    assert SENT_BEFORE in announcing.send(NEWS).text
    assert len(mail_to(owner, "News")) == 2


def test_a_form_that_was_refused_or_failed_may_be_sent_again(announcing, owner, monkeypatch):
    assert "required" in announcing.send(NEWS | {"body": ""}).text
    assert not Sending.objects.exists()
    announcing.client.raise_request_exception = False
    with monkeypatch.context() as broken:
        broken.setattr(enrolling, "write_to_teams", lambda *a, **k: Lock.objects.create(name="x") and 1 / 0)
        assert announcing.send(NEWS).status_code == 500
    assert "Queued for 1 team." in announcing.send(NEWS).text


def test_only_a_committed_write_counts(workers):
    with watching_writes() as writes:
        with transaction.atomic():
            Lock.objects.create(name="dry run")
            transaction.set_rollback(True)
        Lock.objects.count()
        assert not writes.are_committed
        Lock.objects.create(name="real")
    assert writes.are_committed


def test_a_first_sending_without_an_answer_is_not_done_again(announcing, owner, monkeypatch):
    monkeypatch.setattr(middleware, "_WAIT_SECONDS", 0)
    announcing.send(NEWS)
    Sending.objects.update(answered_at=None, answer="")
    assert NO_ANSWER_YET in announcing.send(NEWS).text
    assert len(mail_to(owner, "News")) == 1


def test_a_new_token_is_shown_to_a_double_click_and_not_to_a_later_reload(owner, clock):
    tab, fields = Tab(owner, "/team/tokens/"), {"label": "laptop", "scope": "everything"}
    token = tab.send_and_drop_the_answer(fields).context["new_token"]
    assert token in tab.send(fields).text
    assert token not in str(list(Sending.objects.values()))
    wait(clock, seconds=30)
    reloaded = tab.send(fields)
    assert token not in reloaded.text
    assert SENT_BEFORE in reloaded.text
    assert reloaded.request["PATH_INFO"] == tab.path
    assert owner.tokens.count() == 1


def test_a_new_token_is_not_shown_again_after_signing_out(owner):
    tab, fields = Tab(owner, "/team/tokens/"), {"label": "laptop", "scope": "everything"}
    token = tab.send(fields).context["new_token"]
    del tab.client.cookies[settings.SESSION_COOKIE_NAME]
    assert token not in tab.send(fields).text


@pytest.mark.parametrize("is_dropped", [True, False])
def test_a_double_click_signs_in_and_out(owner, is_dropped):
    def click_twice(tab, fields, to=None):
        (tab.send_and_drop_the_answer if is_dropped else tab.send)(fields, to)
        assert tab.send(fields, to).status_code == 200
        return tab.client.get("/team/").status_code

    tab = Tab(None, "/accounts/login/")
    assert click_twice(tab, {"login": owner.email, "password": PASSWORD}) == 200
    assert click_twice(Tab(None, "/team/", tab.client), {}, "/accounts/logout/") == 302


def test_each_wrong_password_is_tried(owner):
    Tab(None, "/accounts/login/").send({"login": owner.email, "password": "wrong"})
    assert not Sending.objects.exists()


def test_a_double_click_signs_up_once(workers):
    tab = Tab(None, "/accounts/signup/")
    fields = {"name": "New", "email": "new@example.org", "password1": PASSWORD, "password2": PASSWORD}
    tab.send_and_drop_the_answer(fields)
    assert tab.send(fields).context["user"] == Team.objects.get()


def test_a_second_click_after_the_deadline_gets_the_verdict_of_the_first(challenge, enrollment, clock):
    clock((challenge.rounds.get(key=FIRST).closes_at - dt.timedelta(seconds=1)).isoformat())
    tab = Tab(enrollment.team, SUBMIT)
    first = tab.upload(forecast(challenge))
    wait(clock, seconds=4)
    assert tab.upload(forecast(challenge)).redirect_chain == first.redirect_chain
    assert Submission.objects.get().matrix


def test_a_forecast_that_is_sent_again_on_purpose_is_never_turned_away(challenge, enrollment, monkeypatch):
    monkeypatch.setattr(middleware, "_UPLOAD_WAIT_SECONDS", 0)
    tab = Tab(enrollment.team, SUBMIT)
    for seed in (0, 1, 0):
        tab.upload(forecast(challenge, seed=seed))
    assert Submission.objects.count() == 3
    Sending.objects.update(answered_at=None, answer="")
    tab.upload(forecast(challenge, seed=1))
    assert Submission.objects.count() == 4


def test_a_file_is_checked_once(challenge, enrollment):
    tab = Tab(enrollment.team, SUBMIT)
    for _ in range(2):
        tab.upload(forecast(challenge), action="check")
    assert Check.objects.count() == 1


def test_scripts_programs_and_the_api_are_not_forms(announcing, owner):
    for _ in range(2):
        announcing.send(NEWS, **{"X-Requested-With": "fetch"})
        announcing.send(NEWS, to="/api/v1/challenges/tiny/announcements/")
        announcing.send(NEWS | {"csrfmiddlewaretoken": announcing.client.cookies["csrftoken"].value})
    assert len(mail_to(owner, "News")) == 6


def test_pages_and_then_sendings_are_forgotten(owner, clock):
    Tab(owner, "/team/tokens/").send({"label": "laptop", "scope": "everything"})
    tasks.forget_sendings()
    assert Sending.objects.get().page
    wait(clock, hours=1)
    tasks.forget_sendings()
    assert not Sending.objects.get().page
    wait(clock, days=15)
    tasks.forget_sendings()
    assert not Sending.objects.exists()


def exempt_routes(resolver, prefix=""):
    for entry in resolver.url_patterns:
        if isinstance(entry, URLResolver):
            yield from exempt_routes(entry, prefix + str(entry.pattern))
        elif getattr(entry.callback, "csrf_exempt", False):
            yield prefix + str(entry.pattern)


def test_every_form_is_guarded():
    """A form gets past the CSRF check only with the token that names its sending, unless it is exempt."""
    assert [route for route in exempt_routes(get_resolver()) if not route.startswith("api/")] == []
    forms = [
        (path.name, form)
        for path in Path(settings.TEMPLATES[0]["DIRS"][0]).rglob("*.html")
        for form in re.findall(r'<form[^>]*method="post".*?</form>', path.read_text(), re.DOTALL)
    ]
    assert len(forms) > 20
    for name, form in forms:
        assert "{% csrf_token %}" in form, name
        assert "'api:" not in form.split(">")[0], name
