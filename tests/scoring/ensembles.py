"""Reading a weekly season's ensemble, and choosing its members."""

from tests.scoring.weekly import ONE
from tests.support import api, at, table


def value(season, query="", round=ONE, viewer="organizer"):
    (only,) = {
        float(row["value"]) for row in table(season.get(f"rounds/{round}/ensemble.csv?{query}", viewer))
    }
    return only


def choose(organizer, members, round=ONE, **fields):
    return api(organizer).put(at(f"rounds/{round}/ensemble/"), {"members": members, **fields}, format="json")
