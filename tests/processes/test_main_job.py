"""The whole job through HTTP, on both set-ups."""

import re
import subprocess
import sys

import pytest

from tests.processes.conftest import cast, load_tiny
from tests.scoring.test_real_seasons import assert_scores
from tests.support import DATA, FIRST, expected, forecast, needs_data, tiny, truth
from tools.servers import eventually
from tools.site import join, reopen

pytestmark = pytest.mark.processes
GAPS = {
    "2020-07-31_UI-NCSA.csv": "Oglala Lakota",
    "2023-05-31-UNC_IDD-StatMech.csv": "December",
    "2023-08-31-UNC_IDD-StatMech.csv": "District of Columbia",
    "2023-09-30-UNC_IDD-StatMech.csv": "District of Columbia",
}
SEASONS = {
    "wnv-2020": ("wnv-2020/Forecasts/*.csv", "wnv-counts/county-2000-2022.csv", "wnv-2020-log-scores.csv"),
    "wnv-2023": ("wnv-2023/data-forecasts/*/*.csv", "wnv-2023/truth-synthetic.csv", "wnv-2023-scores.csv"),
    "aedes-2019": ("aedes-2019/forecasts/*.csv", "aedes-2019/collections/*.csv", None),
}


@needs_data
@pytest.mark.parametrize(
    ("large", "slugs"),
    [(False, ["wnv-2023", "aedes-2019"]), (True, ["wnv-2020"])],
    ids=["serve alone", "PostgreSQL, Redis and a worker"],
)
def test_real_forecasts_go_in_and_the_expected_scores_come_out(make_site, large, slugs):
    site = make_site(large, ready=True)
    site.serve()
    if large:
        site.start("worker")
    organizer = site.accounts[0]
    for slug in slugs:
        forecasts, truths, figures = SEASONS[slug]
        site.run("loadchallenge", slug)
        reopen(organizer, slug)
        paths = sorted(DATA.glob(forecasts))
        models = sorted({path.stem[11:] for path in paths})
        teams = dict(zip(models, site.teams(models), strict=True))
        for model, team in teams.items():
            join(team, organizer, slug, model)
        accepted = {}
        for path in paths:
            response = teams[path.stem[11:]].upload(slug, path.name[:10], path.read_bytes(), path.name)
            assert response.status_code == (422 if path.name in GAPS else 201), path
            if path.name in GAPS:
                assert GAPS[path.name] in response.json()["errors"][0]["message"]
            else:
                accepted[path.stem[11:], path.name[:10]] = response.json()["id"]
        assert (
            organizer.load_truth(slug, *(path.read_bytes() for path in DATA.glob(truths))).status_code == 201
        )

        for row in expected(figures or "aedes-2019-log-scores.csv"):
            query = {"round": row["round"].replace("overall", ""), "target": row.get("target", "")}
            board = organizer.json("GET", f"challenges/{slug}/leaderboard/", params=query)
            if not figures or (row["model"], row["round"]) in accepted:
                assert_scores(next(entry for entry in board["rows"] if entry["model"] == row["model"]), row)
            if figures and (id := accepted.get((row["model"], row["round"]))):
                assert_scores(organizer.get(f"submissions/{id}/scores/"), row)


def test_with_redis_it_is_the_worker_that_judges_and_scores(make_site):
    site = make_site(ready=True, large=True)
    site.serve()
    people = cast(site)
    pending = people.team.upload("tiny", FIRST, forecast(tiny()), wait=1)
    assert pending.status_code == 202
    site.start("worker")
    assert people.team.get(f"submissions/{pending.json()['id']}/?wait=60")["status"] == "accepted"
    assert people.organizer.load_truth("tiny", truth(tiny())).status_code == 201


def test_serve_prints_its_address_and_a_password_of_its_own_once(make_site):
    passwords = []
    for site in (make_site(name="one"), make_site(name="two")):
        site.kill(site.serve())
        site.serve()
        eventually(lambda site=site: site.log.count(site.url) == 2)
        passwords += re.findall(r"password: (\S+)\n", site.log)
    assert len(passwords) == len(set(passwords)) == 2


def test_no_request_that_the_schema_allows_gets_a_500_or_an_undocumented_response(make_site):
    site = make_site()
    load_tiny(site, "quantiles")
    site.serve()
    people = cast(site)
    join(people.organizer, people.organizer, "tiny", "own-model")
    people.team.upload("tiny", FIRST, forecast(tiny("quantiles")))
    people.organizer.load_truth("tiny", truth(tiny("quantiles")))
    # Real ids take the requests past the first 404.
    fixed = {"path.slug": "tiny", "path.round": FIRST, "path.id": 1, "path.number": 1, "query.wait": 0}
    (site.folder / "schemathesis.toml").write_text(
        "[parameters]\n" + "".join(f'"{name}" = {value!r}\n' for name, value in fixed.items())
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{site.url}/api/v1/schema/",
        f"--checks={checks}",
        "--seed=1",
        "--max-examples=4",
    ]
    command += [
        "--phases=coverage,fuzzing",
        "--suppress-health-check=all",
        # No address may be called that the fuzzer has made up, or has found in an answer.
        "--exclude-path-regex=/ready-sources/$|/run/$|/webhooks/$|/hub-copies/$",
        f"--header=Authorization: Bearer {people.organizer.token}",
    ]
    done = subprocess.run(command, cwd=site.folder, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
    assert int(re.search(r"Tested: (\d+)", done.stdout)[1]) > 45


def test_a_command_reports_letters_that_its_terminal_lacks(make_site):
    site = make_site(PYTHONIOENCODING="ascii")
    assert site.run("shell", "--no-imports", "-c", "print('Do\\xf1a Ana')").stdout == b"Do\\xf1a Ana\n"
