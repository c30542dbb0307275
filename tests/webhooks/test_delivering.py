"""Adding a webhook, and signing, retrying and logging what is sent to it."""

import pytest
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from core.work import sweep
from tests.scoring.weekly import Weekly
from tests.support import api, at, browser, mail_to
from webhooks import tasks
from webhooks.models import Delivery, Webhook

FAILURE_MAIL = "webhook to"


@pytest.fixture
def season(organizer, clock):
    clock("2026-11-09T12:00Z")
    return Weekly(organizer)


@pytest.fixture
def receiver(season, listen):
    return listen(["truth.applied"])


def retry_at_each(clock, minutes):
    for minute in minutes:
        clock(f"2026-11-09T12:{minute:02}Z")
        sweep()


def test_the_secret_is_given_once_and_stored_encrypted(receiver, organizer):
    secret = receiver.created["secret"]
    shown = [receiver.client.get(at("webhooks/")).text, browser(organizer).get(receiver.page).text]
    assert secret.startswith("whsec_")
    assert secret.removeprefix("whsec_") not in f"{shown} {list(Webhook.objects.values())}"


def test_only_its_own_secret_verifies_a_message(receiver, listen):
    assert receiver.test()["status"] == "delivered"
    (request,) = receiver.requests
    with pytest.raises(WebhookVerificationError):
        Verifier(listen(path="/other").created["secret"]).verify(request.body, dict(request.headers))
    assert (request.method, request.headers["Content-Type"]) == ("POST", "application/json")
    assert receiver.take_types() == ["webhook.test"]


def test_a_retry_has_the_same_id_and_body_and_a_fresh_signature(season, receiver, clock):
    receiver.answer(503)
    season.observe(12)
    first = receiver.requests[0]
    assert receiver.take_types() == ["truth.applied"]
    assert receiver.log()[0]["status"] == "retrying"
    receiver.answer(204)
    retry_at_each(clock, [30, 31])
    (second,) = receiver.requests
    assert (second.headers["webhook-id"], second.body) == (first.headers["webhook-id"], first.body)
    assert receiver.take_types() == ["truth.applied"]
    (delivery,) = receiver.log()
    assert (delivery["status"], [attempt["status"] for attempt in delivery["attempts"]]) == (
        "delivered",
        [503, 204],
    )
    assert "private" not in str(delivery)


def test_organizers_hear_once_of_a_lasting_failure_and_not_of_a_short_one(season, receiver, organizer, clock):
    receiver.answer(500)
    season.observe(12)
    retry_at_each(clock, [1, 2])
    assert mail_to(organizer, FAILURE_MAIL) == []
    retry_at_each(clock, [3, 4, 8])
    assert len(mail_to(organizer, FAILURE_MAIL)) == 1
    assert "has been failing since" in browser(organizer).get("/admin/").text
    receiver.answer(200)
    browser(organizer).post(f"{receiver.page}deliveries/{Delivery.objects.get().pk}/")
    assert receiver.log()[0]["status"] == "delivered"
    assert "has been failing since" not in browser(organizer).get("/admin/").text


def test_a_redirect_is_a_failure_and_is_not_followed(season, receiver, agency):
    receiver.answer(307, Location=agency.serve("/elsewhere", b""))
    season.observe(12)
    assert ("Redirects are not followed" in receiver.log()[0]["error"], len(agency.requests)) == (True, 1)


def test_a_receiver_that_is_gone_gets_nothing_until_a_test_succeeds(season, receiver, organizer):
    receiver.answer(410)
    season.observe(12)
    season.observe(13)
    assert ([row["status"] for row in receiver.log()], len(mail_to(organizer, FAILURE_MAIL))) == (
        ["failed"],
        1,
    )
    receiver.answer(200)
    receiver.test()
    season.observe(14)
    assert receiver.take_types() == ["truth.applied", "webhook.test", "truth.applied"]


def test_a_failed_test_is_not_retried_or_mailed_and_can_be_sent_again(receiver, organizer, clock):
    receiver.answer(500)
    page = browser(organizer).post(f"{receiver.page}test/", follow=True)
    assert "The test failed. The receiver answered 500." in page.text
    retry_at_each(clock, [30])
    assert (len(receiver.requests), mail_to(organizer, FAILURE_MAIL)) == (1, [])
    receiver.answer(200)
    for _ in range(2):
        browser(organizer).post(f"{receiver.page}deliveries/{Delivery.objects.get().pk}/")
    assert len(receiver.requests) == 2


def test_a_deleted_webhook_gets_nothing_more(season, receiver, clock):
    receiver.answer(503)
    season.observe(12)
    assert receiver.client.delete(receiver.route).status_code == 204
    retry_at_each(clock, [30])
    season.observe(13)
    assert len(receiver.requests) == 1


@pytest.mark.parametrize(
    "fields",
    [
        {"url": "http://127.0.0.1:1/hook"},
        {"url": "file:///etc/passwd"},
        {"url": "https://user:password@example.org/"},
        {"url": "https://example.org/", "events": ["round.opened"]},
        {"url": "https://example.org/", "events": []},
    ],
)
def test_a_bad_webhook_is_refused(season, organizer, fields):
    assert api(organizer).post(at("webhooks/"), fields, format="json").status_code == 400


def test_a_name_of_a_private_host_is_not_called(season, organizer, names):
    names["hooks.example.org"] = ["10.0.0.7"]
    api(organizer).post(at("webhooks/"), {"url": "https://hooks.example.org/"}, format="json")
    season.observe(12)
    delivery = Delivery.objects.get()
    assert (delivery.status, "PORTAL_PRIVATE_HOSTS" in delivery.last_error) == ("failed", True)


def test_the_form_shows_the_secret_and_a_reload_adds_no_second_webhook(season, organizer):
    fields = {"url": "https://example.org/", "events": ["truth.held"]}
    pages = [browser(organizer).post("/admin/run/tiny/webhooks/", fields).text for _ in range(2)]
    assert (["whsec_" in page for page in pages], Webhook.objects.count()) == ([True, False], 1)


def test_a_secret_that_is_lost_with_the_sites_key_fails_plainly(season, receiver, settings):
    settings.SECRET_KEY = "another" * 10
    season.observe(12)
    assert ("cannot be decrypted" in Delivery.objects.get().last_error, receiver.requests) == (True, [])


def test_the_log_goes_back_ninety_days(receiver, clock):
    receiver.test()
    for moment, count in (("2027-02-06T00:00Z", 1), ("2027-02-08T00:00Z", 0)):
        clock(moment)
        tasks.tidy()
        assert Delivery.objects.count() == count
