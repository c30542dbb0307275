"""Adding, changing and reading a weekly season's named ensembles."""

from tests.scoring.ensembles import value
from tests.scoring.weekly import ONE
from tests.support import api, at


def post(season, **fields):
    return api(season.organizer).post(at("ensembles/"), fields, format="json")


def add(season, name, method, **fields):
    response = post(season, name=name, method=method, **fields)
    assert response.status_code == 201, response.text
    return response.json()["id"]


def change(season, id, **fields):
    return api(season.organizer).patch(at(f"ensembles/{id}/"), fields, format="json")


def remove(season, id):
    return api(season.organizer).delete(at(f"ensembles/{id}/"))


def listed(season, viewer="organizer"):
    return {row["name"]: row for row in season.get("ensembles/", viewer).json()["results"]}


def value_of(season, name, round=ONE, viewer="organizer"):
    return round_off(value(season, f"ensemble={name}", round, viewer))


def round_off(number):
    return round(number, 9)


def details(season, name, round=ONE, viewer="organizer"):
    return season.get(f"rounds/{round}/ensemble/?ensemble={name}", viewer).json()


def put(season, name, round=ONE, **fields):
    return api(season.organizer).put(at(f"rounds/{round}/ensemble/?ensemble={name}"), fields, format="json")


def words(response):
    """A page's text with single spaces."""
    assert response.status_code == 200
    return " ".join(response.text.split())
