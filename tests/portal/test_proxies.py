"""Requests as proxies pass them on."""

import pytest
from django.test import RequestFactory

from tests.teams.steps import sign_up
from web.proxies import SitePortMiddleware, client_address


@pytest.mark.parametrize(
    ("forwarded", "address"),
    [
        ("192.0.2.1", "192.0.2.1"),
        ("192.0.2.1:51234", "192.0.2.1"),
        ("198.51.100.7:1, 192.0.2.1:51234", "192.0.2.1"),
        ("2001:db8::1", "2001:db8::1"),
        ("[2001:db8::1]", "2001:db8::1"),
        ("[2001:db8::1]:51234", "2001:db8::1"),
        ("2001:db8::1:51234", "2001:db8::1"),
        ("unknown", "unknown"),
    ],
)
def test_a_clients_address_is_taken_without_its_port(settings, forwarded, address):
    settings.PORTAL_TRUSTED_PROXIES = 1
    assert client_address(RequestFactory().get("/", headers={"X-Forwarded-For": forwarded})) == address


@pytest.mark.parametrize("address", ["192.0.2.1", "[2001:db8::1]"])
def test_a_new_port_does_not_escape_the_limit_by_address(workers, client, settings, address):
    settings.PORTAL_TRUSTED_PROXIES = 1
    settings.ACCOUNT_RATE_LIMITS = {"signup": "2/m/ip"}
    codes = [
        sign_up(client, "", headers={"X-Forwarded-For": f"{address}:{port}"}).status_code
        for port in (50001, 50002, 50003)
    ]
    assert codes == [200, 200, 429]


@pytest.mark.parametrize(
    ("site", "host", "link"),
    [
        ("http://example.org:8080", "example.org", "http://example.org:8080/"),
        ("http://[::1]:8080", "[::1]", "http://[::1]:8080/"),
        ("http://example.org:8080", "example.org:8000", "http://example.org:8000/"),
        ("http://example.org:8080", "localhost", "http://localhost/"),
        ("https://example.org:8443", "example.org", "http://example.org/"),
        ("http://example.org", "example.org", "http://example.org/"),
    ],
)
def test_only_a_request_for_the_site_that_lost_its_port_gets_it_back(settings, site, host, link):
    settings.PORTAL_URL = site
    settings.ALLOWED_HOSTS = ["*"]
    middleware = SitePortMiddleware(lambda request: request.build_absolute_uri())
    assert middleware(RequestFactory().get("/", headers={"Host": host})) == link
