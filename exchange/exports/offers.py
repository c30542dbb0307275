"""The downloads of results, by their path below a challenge's address."""

from django.http import QueryDict

from exchange.exports.audit_file import audit_file
from exchange.exports.files import Offer, export_file
from results.audience import Results

AUDIT_FILE = "leaderboard.zip"


def export_path(what: str, format: str) -> str:
    """Return the path of an export below its challenge's address, such as "exports/scores.csv"."""
    return f"exports/{what}.{format}"


def offer(results: Results, path: str, query: QueryDict) -> Offer:
    """Return the download at that path, or refuse it. The heavy work begins only when its chunks are read."""
    if path == AUDIT_FILE:
        return audit_file(results, query)
    what, format = path.removeprefix("exports/").split(".")
    return export_file(results, what, format, query)


def has_every_cell(path: str) -> bool:
    """Return whether the download has a row for each forecast value or score, and so may take minutes."""
    return path == AUDIT_FILE or path.startswith(("exports/forecasts.", "exports/scores."))
