"""Celery and the health check against a real Redis that speaks TLS."""

import pytest
import trustme

from tests.support import require_program
from tools import servers
from tools.site import running

pytestmark = pytest.mark.processes
# The settings are read anew for each URL, so that one process can try them all.
TRY_EACH = """
import importlib, os
from django.conf import settings
import portal.celery, portal.health, portal.settings
for url in {urls!r}:
    os.environ["REDIS_URL"] = url
    settings.REDIS_URL = importlib.reload(portal.settings).REDIS_URL
    try:
        with importlib.reload(portal.celery).app.connection_for_write() as broker:
            celery = broker.channel().client.ping()
    except Exception:
        celery = False
    try:
        results = portal.celery.app.backend.client.ping()
    except Exception:
        results = False
    assert results == celery, url
    print(celery, portal.health.redis_answers())
"""


@pytest.fixture(scope="module")
def connects(tmp_path_factory):
    """By case, whether Celery and the health check get through."""
    require_program("redis-server")
    folder, authority = tmp_path_factory.mktemp("redis"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    with servers.redis(folder / "server.pem") as server, running(folder / "site") as site:
        trusted, other_name = f"ssl_ca_certs={folder}/ca.pem", server.url.replace("127.0.0.1", "localhost")
        urls = {
            "unknown authority": server.url,
            "own authority": f"{server.url}?{trusted}",
            "other name": f"{other_name}?{trusted}",
            "name unchecked": f"{other_name}?{trusted}&ssl_check_hostname=no",
            "unchecked": f"{server.url}?ssl_cert_reqs=none",
            "unchecked as Celery spells it": f"{server.url}?ssl_cert_reqs=CERT_NONE",
        }
        done = site.run("shell", "--no-imports", "-c", TRY_EACH.format(urls=list(urls.values())))
    return dict(zip(urls, done.stdout.decode().splitlines(), strict=True))


@pytest.mark.parametrize("case", ["unknown authority", "other name"])
def test_a_certificate_that_cannot_be_verified_is_refused(connects, case):
    assert connects[case] == "False False"


@pytest.mark.parametrize(
    "case", ["own authority", "name unchecked", "unchecked", "unchecked as Celery spells it"]
)
def test_the_url_can_name_an_authority_or_turn_a_check_off(connects, case):
    assert connects[case] == "True True"


def test_a_misspelt_option_does_not_turn_the_check_off(make_site):
    site = make_site(REDIS_URL="rediss://127.0.0.1:1/0?ssl_cert_reqs=requierd")
    assert b"REDIS_URL must have ssl_cert_reqs" in site.run("check", check=False).stderr
