"""The documented configuration on a real nginx, which listens on an unusual port."""

import re

import pytest
import requests

from tests.processes.test_faults import Night
from tests.support import require_program
from tools.servers import eventually, free_port, listens
from tools.site import ROOT

pytestmark = pytest.mark.processes
CONFIG = """
daemon off;
master_process off;
pid {folder}/nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}/body;
    proxy_temp_path {folder}/proxy;
    fastcgi_temp_path {folder}/fastcgi;
    uwsgi_temp_path {folder}/uwsgi;
    scgi_temp_path {folder}/scgi;
    server {{
        listen 127.0.0.1:{documented_port};
        {documented}
    }}
    server {{
        listen 127.0.0.1:{earlier_port};
        {earlier}
    }}
}}
"""


def start_nginx(site, tmp_path, documented_port, earlier_port):
    nginx = require_program("nginx")
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/server/installing.md").read_text(), re.S)[1]
    documented = location.replace(":8000", f":{site.port}")
    config = CONFIG.format(
        folder=tmp_path,
        documented=documented,
        documented_port=documented_port,
        # Sites that were set up by earlier releases' docs send the host without its port.
        earlier=documented.replace("$http_host", "$host"),
        earlier_port=earlier_port,
    )
    (tmp_path / "nginx.conf").write_text(config)
    site.spawn([nginx, "-e", "stderr", "-c", str(tmp_path / "nginx.conf")])
    eventually(lambda: listens(earlier_port))


def test_the_next_page_of_a_list_is_reached_through_the_proxy(make_site, tmp_path):
    documented_port = free_port()
    earlier_port = free_port()
    site = make_site(ready=True, PORTAL_URL=f"http://127.0.0.1:{earlier_port}", PORTAL_TRUSTED_PROXIES="1")
    site.run("loadchallenge", "wnv-2022")
    site.serve()
    start_nginx(site, tmp_path, documented_port, earlier_port)

    organizer = site.accounts[0]
    for port in (documented_port, earlier_port):
        site.url = f"http://127.0.0.1:{port}"
        following = organizer.get("challenges/?page_size=1")["next"]
        assert following.startswith(f"{site.url}/api/v1/challenges/")


def test_a_download_that_breaks_off_does_not_look_whole(make_site, tmp_path):
    night = Night(make_site, tmp_path, large=False)
    night.upload(wait=60)
    port = free_port()
    start_nginx(night.site, tmp_path, port, free_port())
    night.site.url = f"http://127.0.0.1:{port}"
    # The file cannot be built, so it is made as it is sent, and the storage fails after its header.
    night.cue("read-forecasts", "full")
    with pytest.raises((requests.exceptions.ChunkedEncodingError, requests.ConnectionError)):
        night.organizer.request("GET", "challenges/tiny/exports/forecasts.csv")
