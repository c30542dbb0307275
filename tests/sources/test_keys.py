"""A source's secrets are sent where they belong, and are found nowhere else."""

import base64
import json
import logging
from urllib.parse import quote_plus

import pytest
from django.db import connection

from tests.sources.feeds import Feed, rows, table
from tests.sources.stand_in import Reply, Socrata, redirect
from tests.support import at, body, browser

KEY = "hush-0123456789/+abc"


def everything_stored_or_shown(feed):
    texts = []
    with connection.cursor() as cursor:
        for name in connection.introspection.table_names():
            cursor.execute(f'SELECT * FROM "{name}"')
            texts.append(repr(cursor.fetchall()))
    paths = ["/admin/", "/admin/run/tiny/sources/", feed.page, feed.page + "edit/", at("sources/")]
    for run in feed.runs():
        paths += [f"{feed.page}runs/{run['id']}/", f"{feed.route}runs/{run['id']}/file"]
    client = browser(feed.organizer)
    return " ".join([*texts, *(body(client.get(path)).decode() for path in paths)])


@pytest.mark.parametrize(
    ("path", "sent_as", "header", "value"),
    [
        ("/counts.csv", "", "Authorization", f"Bearer {KEY}"),
        ("/resource/abcd-1234.json", "", "X-App-Token", KEY),
        ("/resource/abcd-1234.json", "bearer", "Authorization", f"Bearer {KEY}"),
        ("/counts.csv", "header:X-Api-Key", "X-Api-Key", KEY),
        ("/resource/abcd-1234.json", "query:$$app_token", "", KEY),
    ],
)
def test_the_key_is_sent_with_every_page_as_asked(make_feed, agency, path, sent_as, header, value):
    feed = make_feed(path, key=KEY, key_sent_as=sent_as)
    assert feed.created["has_key"]
    assert feed.status(Socrata(rows(), 3)) == "applied"
    sent = {each.headers[header] if header else each.query["$$app_token"] for each in agency.requests}
    assert sent == {value}


@pytest.mark.parametrize(
    "fields",
    [
        lambda url: {"key": KEY},
        lambda url: {"key": KEY, "key_sent_as": "query:k"},
        lambda url: {"url": url + "?a=1&api_key=hush-0123456789%2F%2Babc"},
        lambda url: {"url": url + "?$$app_token=hush-0123456789&sig=hush-9876543210"},
        lambda url: {"url": url.replace("//", "//me:hush-0123456789@")},
    ],
)
def test_no_secret_is_stored_shown_mailed_or_logged(make_feed, agency, caplog, fields):
    caplog.set_level(logging.DEBUG)
    feed = make_feed(**fields(agency.url + "/counts.csv"))

    def echo(request):
        return f"{request.query} {request.headers['Authorization']}"

    assert (
        feed.status(lambda request: Reply(json.dumps({"message": echo(request)}).encode(), 400)) == "failed"
    )
    assert feed.status(lambda request: f"Sorry,{echo(request)}\n1,2\n".encode()) == "held"
    assert feed.status(table()) == "applied"
    assert "hush" not in everything_stored_or_shown(feed) + caplog.text


def test_a_masked_address_can_be_sent_back_even_with_changes(make_feed, agency):
    feed = make_feed(url=f"http://me:pa%40ss@{agency.host}/counts.csv?token=hush&year=1")
    assert feed.created["url"] == f"http://***@{agency.host}/counts.csv?token=***&year=1"
    for year in ("1", "2"):
        assert feed.change(url=feed.created["url"][:-1] + year).status_code == 200
        feed.run(table())
        request = agency.requests[-1]
        assert request.query == {"token": "hush", "year": year}
        assert request.headers["Authorization"] == "Basic " + base64.b64encode(b"me:pa@ss").decode()


def test_secrets_do_not_move_to_another_site(make_feed, agency, mirror):
    feed = make_feed(url=agency.url + "/counts.csv?token=hush", key=KEY)
    assert feed.change(url=agency.url + "/other.csv?token=***").json()["has_key"]
    assert feed.change(url=mirror.url + "/counts.csv?token=***").status_code == 400
    assert not feed.change(url=mirror.url + "/counts.csv").json()["has_key"]
    assert feed.change(url=agency.url + "/counts.csv", key=KEY).json()["has_key"]
    assert not feed.change(key="").json()["has_key"]


def test_secrets_follow_neither_a_redirect_nor_a_link_to_another_site(make_feed, agency, mirror):
    feed = make_feed(url=agency.url + "/counts.csv?token=hush", key=KEY)
    elsewhere = mirror.serve("/a", table()) + f"?token=hush&copy={quote_plus(KEY)}"
    feed.run(redirect(elsewhere))
    feed.run(Reply(b"location,date,count\n", headers={"Link": f"<{elsewhere}>; rel=next"}))
    assert [(each.query, each.headers["Authorization"]) for each in mirror.requests] == [({}, None)] * 2


def test_after_a_restore_under_another_secret_key_the_key_is_asked_for(make_feed, agency, settings):
    feed = make_feed(key=KEY)
    settings.SECRET_KEY = "another" * 8
    feed.client.force_authenticate(feed.organizer)
    assert "give its key" in feed.run(table())["error"]
    assert agency.requests == []
    feed.change(key=KEY)
    assert feed.status() == "applied"


def test_deleting_a_source_forgets_its_secrets(make_feed, agency):
    feed = make_feed(url=agency.url + "/counts.csv?token=hush", key=KEY)
    feed.client.delete(feed.route)
    assert (feed.source().encrypted_key, feed.source().encrypted_url) == ("", "")


def test_a_short_key_that_an_answer_quotes_is_masked_too(make_feed):
    feed = make_feed(key="Zq81Lm02x")
    run = feed.run(b"error,message\n1,bad key Zq81Lm02x\n")
    assert body(feed.client.get(f"{feed.route}runs/{run['id']}/file")).endswith(b"bad key ***\n")


@pytest.mark.parametrize(
    ("path", "key"), [("/a.csv?series_key=flu_admissions", ""), ("/a.csv", "400"), ("/a.csv", "2026-11-07")]
)
def test_masking_leaves_the_tables_own_values_alone(organizer, challenge, agency, path, key):
    answer = table(series="flu_admissions")
    agency.serve("/a.csv", answer)
    feed = Feed(organizer, challenge, agency, path, key=key)
    assert body(feed.client.get(f"{feed.route}runs/{feed.run()['id']}/file")) == answer
