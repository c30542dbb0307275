"""Filling a release's site with one of everything, through its commands, API and pages."""

import datetime as dt
import gzip
import re
import time
from dataclasses import dataclass

from tests.promises import samples
from tests.promises.browser import Browser, one_time_code
from tests.promises.samples import DEFINITIONS, EARLIER_PERIODS, PERIODS
from tools.site import FAR_OFF, Client, join, reopen

PASSWORD = "correct horse battery"
RETRY_KEY = {"Idempotency-Key": "the first try"}
MOVED_EARLIER, MOVED_LATER = "2150-04-20T10:00:00Z", "2150-07-04T10:00:00Z"
MOVED_REGISTRATION = "2150-04-10T10:00:00Z"
_RUN_COMMANDS = """
from django.core.management import call_command

for arguments in {commands!r}:
    call_command(*arguments)
"""
_LEAVE_PENDING = """
from pathlib import Path
from django.utils import timezone
from challenges.models import Enrollment
from submissions.intake import submit_forecast
from web.uploads import Upload

enrollment = Enrollment.objects.get(challenge__slug="upcoming")
upload = Upload("pending.csv", Path("pending.csv").read_bytes())
print(submit_forecast(enrollment, enrollment.challenge.rounds.first(), upload, timezone.now()).status)
"""


@dataclass
class Cast:
    organizer: Client
    # Organizes only the flu challenge, and has a second factor.
    steward: Client
    owls: Client
    # Appears under an alias.
    foxes: Client
    # Closes its account.
    moles: Client
    browsers: dict
    second_factor: str = ""


def fill(site):
    """Leave the site serving, and return its accounts."""
    organizer = site.account("Organizer", "--organizer")
    loads = [[str(DEFINITIONS / f"{slug}.yaml")] for slug in ("mosquitoes", "fever", "flu", "upcoming")]
    loads.append(["wnv-2023", "--slug=draft", "--year=2150", "--draft"])
    run_commands(site, [["loadchallenge", *arguments] for arguments in loads])
    site.serve()
    browsers = {name: Browser(site) for name in ("steward", "owls", "foxes", "moles")}
    teams = {name: _sign_up(browser, name) for name, browser in browsers.items()}
    cast = Cast(organizer, **teams, browsers={**browsers, "organizer": Browser(site).sign_in(organizer)})
    _set_up_accounts(cast)
    _run_mosquitoes(cast)
    _run_fever(cast, site)
    _run_flu(cast, site)
    _prepare_upcoming(cast, site)
    cast.browsers["moles"].save("/accounts/reauthenticate/", password=PASSWORD)
    cast.browsers["moles"].save("/team/close/", name="Moles")
    return cast


def run_commands(site, commands):
    """Run them all in one process, since starting it takes longer than a command."""
    site.run("shell", "--no-imports", "-c", _RUN_COMMANDS.format(commands=commands))


def leave_an_upload_pending(site):
    """Submit from a program while the site is stopped, so that no worker takes the file."""
    assert site.run("shell", "--no-imports", "-c", _LEAVE_PENDING).stdout.strip() == b"pending"


def forecast(team, slug, round, seed):
    template = team.request("GET", f"challenges/{slug}/rounds/{round}/template.csv").content
    return samples.forecast(template, f"{round} {seed}")


def _send(team, slug, round, data, status=201, name="forecast.csv", headers=None, **fields):
    path = f"challenges/{slug}/rounds/{round}/submissions/?wait=60"
    response = team.request("POST", path, files={"file": (name, data)}, data=fields, headers=headers or {})
    assert response.status_code == status, response.text


def upload(team, slug, round, seed, **options):
    _send(team, slug, round, forecast(team, slug, round, seed), **options)


def _load_truth(organizer, slug, periods, seed, **fields):
    files = {"file": ("counts.csv", samples.truth(slug, periods, seed))}
    organizer.json("POST", f"challenges/{slug}/truth/?wait=60", files=files, data=fields)


def _end_of_this_second():
    """Return the current second as a deadline, once it has passed."""
    now = dt.datetime.now(dt.UTC)
    time.sleep(1.01 - now.microsecond / 1e6)
    return now.replace(microsecond=0).isoformat()


def close_rounds(organizer, slug):
    reopen(organizer, slug, _end_of_this_second())


def _extend(organizer, slug, round, enrollment, closes_at):
    fields = {"enrollment": enrollment, "closes_at": closes_at, "reason": "A power cut"}
    organizer.json("POST", f"challenges/{slug}/rounds/{round}/extensions/", json=fields)


def publish(organizer, slug, *what):
    organizer.json("PATCH", f"challenges/{slug}/", json={f"{name}_published": True for name in what})


def _sign_up(browser, name):
    email = f"{name}@example.org"
    browser.save("/accounts/signup/", name=name.title(), email=email, password1=PASSWORD, password2=PASSWORD)
    page = browser.submit("/team/tokens/", label="Nightly script").text
    return Client(browser.site, re.search(r'id="new-token">([^<]+)', page)[1], email, PASSWORD)


def _set_up_accounts(cast):
    cast.browsers["foxes"].save("/team/", uses_alias="on")
    members = {"TOTAL_FORMS": 1, "INITIAL_FORMS": 0, "0-name": "Zoë Strix", "0-institution": "Barn Institute"}
    cast.browsers["owls"].save("/team/members/", **{f"members-{name}": members[name] for name in members})

    steward, path = cast.browsers["steward"], "/accounts/2fa/totp/activate/"
    steward.save("/accounts/reauthenticate/", password=PASSWORD)
    page = steward.get(path).text
    cast.second_factor = re.search(r'value="([A-Z2-7]{32})"', page)[1]
    steward.save(path, code=one_time_code(cast.second_factor))

    admin = cast.browsers["organizer"]
    path = re.search(r"/admin/teams/team/\d+/change/", admin.get("/admin/teams/team/?q=steward").text)[0]
    flu = re.search(r'name="challenges" value="(\d+)"[^>]*>\s*[Ff]lu', admin.get(path).text)[1]
    admin.save(path, name="Steward", is_active="on", challenges=flu)


def _run_mosquitoes(cast):
    organizer, slug = cast.organizer, "mosquitoes"
    rounds = ["2021-04-30", "2021-05-31", "2021-06-30"]
    reopen(organizer, slug)
    owls = join(cast.owls, organizer, slug, "Traps")
    join(cast.foxes, organizer, slug, "Weather")
    for round in rounds:
        upload(cast.owls, slug, round, "owls")
        upload(cast.foxes, slug, round, "foxes")
    close_rounds(organizer, slug)
    _extend(organizer, slug, rounds[2], owls, FAR_OFF)
    _load_truth(organizer, slug, PERIODS[slug][:2], seed=1)
    publish(organizer, slug, "scores")


def _run_fever(cast, site):
    organizer, slug = cast.organizer, "fever"
    first, second = "2021-04-30", "2021-05-31"
    reopen(organizer, slug)
    owls = join(cast.owls, organizer, slug, "Hoot")
    foxes = join(cast.foxes, organizer, slug, "Den")
    moles = join(cast.moles, organizer, slug, "Tunnel")
    refused = join(cast.steward, organizer, slug, "Refused")
    organizer.json("PATCH", f"enrollments/{refused}/", json={"status": "rejected"})
    decisions = {"in_ensemble": False, "eligible_override": True, "reason": "Agreed by telephone"}
    organizer.json("PATCH", f"enrollments/{moles}/", json=decisions)

    upload(cast.owls, slug, first, "replaced", headers=RETRY_KEY)
    upload(cast.owls, slug, first, "owls")
    broken = forecast(cast.owls, slug, first, "broken").replace(b"Texas-Harris", b"Texas-Haris")
    _send(cast.owls, slug, first, broken, status=422)
    cast.owls.request("POST", f"challenges/{slug}/rounds/{first}/checks/", files={"file": ("a.csv", broken)})
    upload(cast.owls, slug, second, "withdrawn")
    cast.owls.json("POST", f"challenges/{slug}/rounds/{second}/withdraw/")
    _send(cast.foxes, slug, first, gzip.compress(forecast(cast.foxes, slug, first, "foxes")), name="a.csv.gz")
    upload(cast.foxes, slug, second, "foxes")
    upload(cast.moles, slug, first, "moles")

    _describe_fever_models(cast, site, owls, foxes, moles)
    _share_fever_data(cast)
    announcement = {"subject": "Counts are in", "body": "See the Data page.", "reason": "News"}
    organizer.json("POST", f"challenges/{slug}/announcements/", json=announcement)
    close_rounds(organizer, slug)

    _load_truth(organizer, slug, EARLIER_PERIODS[slug] + PERIODS[slug], seed=1, final=True)
    _load_truth(organizer, slug, PERIODS[slug], seed=2)
    organizer.json("POST", f"challenges/{slug}/truth/1/rollback/", json={"reason": "The wrong export"})
    exclusion = {"location": "Alabama-Autauga", "reason": "The laboratory closed"}
    organizer.json("POST", f"challenges/{slug}/exclusions/", json=exclusion)
    publish(organizer, slug, "scores", "forecasts", "truth")


def _describe_fever_models(cast, site, owls, foxes, moles):
    typed = cast.owls.json("POST", f"enrollments/{owls}/descriptions/", json={"methods": "A first sketch"})
    review = {"status": "returned", "note": "Name your leader"}
    cast.organizer.json("PATCH", f"descriptions/{typed['id']}/", json=review)
    for team, enrollment in ((cast.foxes, foxes), (cast.moles, moles)):
        files = {"file": ("model.txt", samples.description("A mean of earlier years"))}
        team.json("POST", f"enrollments/{enrollment}/descriptions/", files=files)
    address = cast.owls.get(f"enrollments/{owls}/")["mail_address"]
    for message in (
        samples.mail(cast.owls.email, address, "Our model", samples.description("Counting à la Müller")),
        samples.mail("stranger@example.org", "organizers@localhost", "May we still join", "We are new."),
    ):
        site.run("ingestmail", stdin=message)


def _share_fever_data(cast):
    for access in ("open", "terms", "request"):
        files = {"file": (f"{access}.csv", samples.truth("fever", EARLIER_PERIODS["fever"], access))}
        fields = {"title": f"Earlier counts, {access}", "access": access}
        dataset = cast.organizer.json("POST", "challenges/fever/datasets/", files=files, data=fields)
    for team in (cast.foxes, cast.owls):
        files = {"file": ("signed.txt", f"Signed by {team.email}")}
        request = team.json("POST", "challenges/fever/data-requests/", files=files)
    cast.organizer.json("PATCH", f"data-requests/{request['id']}/", json={"status": "accepted"})
    assert cast.owls.request("GET", f"datasets/{dataset['id']}/file").ok


def _run_flu(cast, site):
    steward, slug = cast.steward, "flu"
    first, second = "2021-11-03", "2021-11-10"
    reopen(steward, slug)
    enrollments = {}
    for team, model in ((cast.owls, "Owls-flat"), (cast.owls, "Owls-trend"), (cast.foxes, "Foxes-arima")):
        enrollments[model] = join(team, steward, slug, model)
        files = {"file": (f"metadata-{model}.txt", samples.metadata(model))}
        team.json("POST", f"enrollments/{enrollments[model]}/descriptions/", files=files)
        upload(team, slug, first, model, model=model)
    upload(cast.owls, slug, second, "Owls-flat", model="Owls-flat")
    close_rounds(steward, slug)

    upload(steward, slug, second, "entered", enrollment=enrollments["Owls-trend"], reason="It came by post")
    _extend(steward, slug, second, enrollments["Foxes-arima"], FAR_OFF)
    upload(cast.foxes, slug, second, "extended")
    _extend(steward, slug, second, enrollments["Foxes-arima"], _end_of_this_second())

    archive = site.folder / "archive"
    archive.mkdir()
    (archive / f"{first}-Past-model.csv").write_bytes(forecast(steward, slug, first, "past"))
    rows = samples.read_rows(forecast(steward, slug, second, "past"))
    incomplete = samples.write_rows([row for row in rows if row["location"] != "Corse"])
    (archive / f"{second}-Past-model.csv").write_bytes(incomplete)
    site.run("importarchive", slug, archive)

    _load_truth(steward, slug, EARLIER_PERIODS[slug], seed=1, history=True)
    _load_truth(steward, slug, PERIODS[slug], seed=2)
    publish(steward, slug, "scores", "forecasts", "truth")


def _prepare_upcoming(cast, site):
    organizer, path = cast.organizer, "challenges/upcoming/"
    organizer.json("PATCH", f"{path}rounds/2150-04-30/", json={"closes_at": MOVED_EARLIER})
    organizer.json("PATCH", f"{path}rounds/2150-06-30/", json={"closes_at": MOVED_LATER})
    organizer.json("PATCH", path, json={"registration_closes_at": MOVED_REGISTRATION})
    join(cast.owls, organizer, "upcoming", "Early")
    (site.folder / "pending.csv").write_bytes(forecast(cast.owls, "upcoming", "2150-04-30", "pending"))
