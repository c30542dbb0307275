"""Asking a site, and keeping the part of each answer that the promises cover."""

import html
import io
import json
import zipfile
from contextlib import suppress

import yaml
from icalendar import Calendar
from pyarrow import parquet

from tests.promises.browser import Browser
from tests.promises.samples import read_rows
from tests.promises.second_release import questions as second_questions
from tools.servers import eventually
from tools.site import Client

# What filling the site typed in. A page may change in any way, as long as it still shows these.
STORED_WORDS = (
    "A fever of the late summer",
    "A power cut",
    "Agreed by telephone",
    "Barn Institute",
    "Counting à la Müller",
    "Counts are in",
    "Earlier counts, request",
    "Foxes",
    "It came by post",
    "Last week again",
    "May we still join",
    "Nightly script",
    "Owls",
    "Team A",
    "Team B",
    "The laboratory closed",
    "The wrong export",
    "We are new",
    "Zoë Strix",
)


def ask(site, cast, questions, browsers=None):
    """Map each question to its answer, using the cast's tokens for the API and `browsers` for pages."""
    answers, visitor = {}, Browser(site)
    for who, path in questions:
        if who == "visitor":
            response = visitor.get(path)
        elif path.startswith("/api/v1/"):
            response = Client(site, getattr(cast, who).token).request("GET", path.removeprefix("/api/v1/"))
        else:
            response = browsers[who].get(path)
        answers[f"{who} {path}"] = {"status": response.status_code, "body": _body(path, response)}
    return answers


def wait_for_scores(organizer, slugs):
    boards = [f"challenges/{slug}/leaderboard/?wait=100" for slug in slugs]
    eventually(lambda: all(organizer.get(board)["up_to_date"] for board in boards), 120)


def _body(path, response):
    name = path.partition("?")[0].rpartition("/")[2]
    content_type = response.headers["Content-Type"]
    if content_type.startswith("application/json"):
        return response.json()
    if content_type.startswith("text/html"):
        text = html.unescape(response.text)
        return {words for words in STORED_WORDS + second_questions.STORED_WORDS if words in text}
    return file_content(name, response.content)


def file_content(name, data):
    """Return what a downloaded or exported file holds, in a form that can be compared."""
    if name.endswith(".zip"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        # Its text files hold wording and checksums, so they only have to be there.
        return {
            member: file_content(member, archive.read(member)) if member.endswith((".csv", ".json")) else None
            for member in archive.namelist()
        }
    if name.endswith(".json"):
        return json.loads(data)
    if name == "problems.csv":
        return [(row["line"], row["severity"], row["code"]) for row in read_rows(data)]
    if name.endswith(".csv"):
        return [{column: _cell(row[column]) for column in row} for row in read_rows(data)]
    if name.endswith(".parquet"):
        return parquet.read_table(io.BytesIO(data)).to_pylist()
    if name.endswith(".ics"):
        events = Calendar.from_ical(data).walk("VEVENT")
        return {str(event["uid"]): event.decoded("dtstart") for event in events}
    if name.endswith(".yaml"):
        # Deadlines are compared in the API and the calendar, since a move need not be part of a definition.
        return {field: value for field, value in yaml.safe_load(data).items() if field != "rounds"}
    return data


def _cell(text):
    with suppress(ValueError):
        return float(text)
    return text
