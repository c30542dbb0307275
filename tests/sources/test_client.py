"""The client for other sites. Addresses to be refused go only to the rule, which opens no connection."""

import gzip
import ssl
import time
import traceback

import pytest
import trustme

from core.outbound.addresses import origin_of, permitted_addresses, require_plausible
from core.outbound.client import MOST_REDIRECTS, send
from core.outbound.errors import AddressRefused, CallFailed
from core.outbound.queries import Parameter
from core.outbound.secrets import Secrets
from tests.sources.stand_in import Raw, Reply, StandIn, redirect

PUBLIC = "93.184.216.34"
TABLE = b"location,count\n" + b"".join(b"Ohio,%d\n" % count for count in range(500))
OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"


def permitted(url="https://agency.test/"):
    return permitted_addresses(origin_of(url))


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1", "0.0.0.0"),
        *("224.0.0.1", "192.0.0.100", "::1", "::", "fe80::1", "fd00::1", "fec0::1", "ff0e::1", "::10.0.0.1"),
        *("::ffff:10.0.0.1", "::ffff:100.64.0.1", "64:ff9b::a00:1", "2002:a00:1::"),
    ],
)
def test_a_name_that_resolves_to_an_address_that_is_not_public_is_refused(names, address):
    for resolved in ([address], [PUBLIC, address]):
        names["agency.test"] = resolved
        with pytest.raises(AddressRefused, match="PORTAL_PRIVATE_HOSTS"):
            permitted()


@pytest.mark.parametrize("address", [PUBLIC, "2606:2800:220:1::1", "64:ff9b::5db8:d822"])
def test_a_public_address_is_permitted(names, address):
    names["agency.test"] = [address]
    assert permitted() == [address]


@pytest.mark.parametrize(
    "entry", ["agency.test", "Agency.Test.", "agency.test:443", "10.1.2.3", "10.1.2.3:443"]
)
def test_a_private_host_can_be_listed_by_name_or_address(names, settings, entry):
    names["agency.test"] = ["10.1.2.3"]
    settings.PORTAL_PRIVATE_HOSTS = ["other.test", entry]
    assert permitted() == ["10.1.2.3"]


@pytest.mark.parametrize("entry", ["fd00::1", "[fd00::1]", "[fd00:0::1]:443"])
def test_an_ipv6_address_can_be_listed(names, settings, entry):
    names["agency.test"] = ["fd00::2", "fd00::1"]
    settings.PORTAL_PRIVATE_HOSTS = [entry]
    assert permitted() == ["fd00::1"]


@pytest.mark.parametrize(
    "entry", ["agency.test:8000", "test", "10.1.2.4", "10.1.2.3/8", "agency.test:x", "*"]
)
def test_an_entry_opens_nothing_else(names, settings, entry):
    names["agency.test"] = ["10.1.2.3"]
    settings.PORTAL_PRIVATE_HOSTS = [entry]
    with pytest.raises(AddressRefused):
        permitted()


@pytest.mark.parametrize(
    "url",
    [
        *("file:///counts.csv", "ftp://agency.test/", "agency.test/a.csv", "http://", "http://a.test:x/"),
        *(
            "http://localhost/",
            "http://a.localhost./",
            "http://127.1/",
            "http://2130706433/",
            "http://[::1]/",
        ),
        *("http://a.test@10.0.0.1/", "http://[", "http://a b.test/", "http://a.test/\r\nX: y"),
    ],
)
def test_what_is_plainly_refused_needs_no_look_up(url):
    with pytest.raises(AddressRefused):
        require_plausible(url)


def test_an_unknown_name_is_plausible():
    require_plausible("https://agency.test/counts.csv")


def test_a_refused_host_gets_no_request_even_by_a_redirect(agency, mirror, settings):
    settings.PORTAL_PRIVATE_HOSTS = [agency.host]
    refused = mirror.serve("/a", TABLE)
    for url in (refused, agency.serve("/a", redirect(refused))):
        with pytest.raises(AddressRefused):
            send(url)
    assert mirror.requests == []


def test_the_address_that_was_checked_is_the_one_that_is_called(agency, names):
    answers = iter([["127.0.0.1"], ["10.1.2.3"]])
    names["agency.test"] = lambda: next(answers)
    agency.serve("/a", TABLE)
    assert send(f"http://agency.test:{agency.port}/a").body == TABLE
    assert agency.requests[0].headers["Host"] == f"agency.test:{agency.port}"


def test_a_proxy_in_the_environment_is_not_used(agency, mirror, monkeypatch):
    monkeypatch.setenv("http_proxy", mirror.url)
    assert send(agency.serve("/a", TABLE)).body == TABLE
    assert mirror.requests == []


@pytest.mark.parametrize(
    "reply",
    [
        Reply(gzip.compress(TABLE), headers={"Content-Encoding": "gzip"}),
        Raw([CHUNKED, b"%x\r\n" % len(TABLE), TABLE, b"\r\n0\r\n\r\n"]),
        Raw([OK, b"\r\n", TABLE]),
    ],
)
def test_a_whole_answer_is_read(agency, reply):
    assert send(agency.serve("/a", reply)).body == TABLE


@pytest.mark.parametrize(
    "reply",
    [
        Reply(TABLE, headers={"Content-Length": len(TABLE) + 1}),
        Reply(TABLE, headers={"Content-Length": "many"}),
        Reply(TABLE, 206),
        Reply(gzip.compress(TABLE)[:-4], headers={"Content-Encoding": "gzip"}),
        Reply(TABLE, headers={"Content-Encoding": "gzip"}),
        Reply(TABLE, headers={"Content-Encoding": "br"}),
        Raw([CHUNKED, b"%x\r\n" % len(TABLE), TABLE, b"\r\n"]),
        Raw([CHUNKED, b"%x\r\n" % len(TABLE), TABLE[:100]]),
        Raw([b"hello\r\n"]),
        Raw([]),
    ],
)
def test_a_part_of_an_answer_is_a_failure(agency, reply):
    with pytest.raises(CallFailed):
        send(agency.serve("/a", reply))


@pytest.mark.parametrize(
    "reply",
    [
        Reply(TABLE),
        Raw([OK, b"\r\n", TABLE]),
        Reply(gzip.compress(b"0" * 100_000), headers={"Content-Encoding": "gzip"}),
    ],
)
def test_size_is_limited_also_after_unpacking(agency, reply):
    with pytest.raises(CallFailed, match="past the limit"):
        send(agency.serve("/a", reply), most_bytes=1000)


@pytest.mark.parametrize("beginning", [OK + b"X-Slow: ", OK + b"\r\n"])
def test_a_server_that_drips_runs_out_of_time(agency, beginning):
    started = time.monotonic()
    with pytest.raises(CallFailed, match=r"within 0\.3 seconds"):
        send(agency.serve("/a", Raw([beginning, *[b"1"] * 100], pause=0.05)), seconds=0.3)
    assert time.monotonic() - started < 3


def test_a_slow_look_up_runs_out_of_time(names):
    names["agency.test"] = lambda: time.sleep(1) or ["10.1.2.3"]
    with pytest.raises(CallFailed, match="within"):
        send("http://agency.test/", seconds=0.1)


def test_redirects_are_limited_and_a_post_follows_none(agency):
    url = agency.serve("/a", redirect("/a"))
    with pytest.raises(CallFailed, match="redirects"):
        send(url)
    assert len(agency.requests) == MOST_REDIRECTS + 1
    assert send(url, method="POST", body=b"{}").status == 302
    assert agency.requests[-1].body == b"{}"


def test_a_typed_query_is_encoded(agency):
    send(agency.serve("/a", TABLE) + "?$where=county = 'Doña Ana'&b=%2B")
    assert agency.requests[0].query == {"$where": "county = 'Doña Ana'", "b": "+"}


def test_secrets_follow_a_redirect_only_within_their_site(agency, mirror):
    secrets = Secrets(origin_of(agency.url), {"X-Key": "hush"}, [Parameter.of("k", "hush")], ["hush"])
    agency.serve("/b", redirect(mirror.serve("/c", TABLE) + "?k=hush&page=hush"))
    send(agency.serve("/a", redirect("/b")), secrets=secrets)
    assert [(each.headers["X-Key"], each.query) for each in agency.requests] == [("hush", {"k": "hush"})] * 2
    assert [(each.headers["X-Key"], each.query) for each in mirror.requests] == [(None, {"page": "hush"})]


def test_a_traceback_quotes_nothing_that_was_sent(agency):
    url = agency.serve("/a", lambda request: Raw([request.query["k"].encode() + b"\r\n"])) + "?k=hush"
    with pytest.raises(CallFailed) as failure:
        send(url)
    assert "hush" not in "".join(traceback.format_exception(failure.value))


def test_https_checks_the_certificate_and_never_steps_down(
    agency, names, settings, stand_in_ports, monkeypatch, tmp_path
):
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("agency.test").configure_cert(context)
    names.update({"agency.test": ["127.0.0.1"], "other.test": ["127.0.0.1"]})
    with StandIn(context) as secure:
        stand_in_ports.add(secure.port)
        settings.PORTAL_PRIVATE_HOSTS = [secure.host, agency.host]
        secure.serve("/a", TABLE)
        secure.serve("/down", redirect(agency.serve("/a", TABLE)))
        with pytest.raises(CallFailed, match="not trusted"):
            send(f"https://agency.test:{secure.port}/a")
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert send(f"https://agency.test:{secure.port}/a").body == TABLE
        with pytest.raises(CallFailed, match="not trusted"):
            send(f"https://other.test:{secure.port}/a")
        with pytest.raises(AddressRefused, match="from https to http"):
            send(f"https://agency.test:{secure.port}/down")
