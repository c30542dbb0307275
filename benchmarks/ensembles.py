"""The ensemble methods on two seasons of FluSight: how well they forecast, and how long they take."""

import datetime as dt
import io
import time
from functools import partial

import pandas as pd

from benchmarks.measuring import Table, seconds_taken, started_site
from tools.site import DATA, Client

_SEASONS = DATA / "flusight-seasons"
_CHALLENGE = "challenges/seasons"
_METHODS = ("median", "mean", "linear_pool", "trained")
_REFERENCE = "FluSight-ensemble"
_LAST_ROUND = "2025-05-31"
# The second season's rounds are after this day.
_SUMMER = "2024-08-01"
_CELL = ["round", "location", "target_end_date"]


def run(table: Table) -> None:
    """Import the seasons, build the four methods, and add their times and their scores to the table."""
    if not _SEASONS.exists():
        print("../shared/data is absent, so the ensembles are not measured.")
        return
    with started_site("SQLite") as site:
        site.stop()  # The command does all of the work, with no server beside it.
        import_seconds = seconds_taken(partial(site.run, "importhub", _SEASONS, "--slug=seasons"))
        print(f"I is {import_seconds:.1f} s: importhub of both seasons")
        site.serve()
        organizer = site.account("Organizer", "--organizer")
        _wait_for_scores(organizer)

        seconds = seconds_taken(partial(_add_ensembles, organizer))
        label = "Four methods for both seasons, built and scored"
        table.add(label, seconds / import_seconds, 2, "I", f"{seconds:.1f} s")
        _add_scores(table, organizer)
        seconds = _time_one_more_round(organizer)
        table.add("  one more round", seconds / import_seconds, 0.1, "I", f"{seconds:.2f} s")


def _wait_for_scores(organizer: Client) -> None:
    """Return once the scores have caught up with every change."""
    assert organizer.get(f"{_CHALLENGE}/leaderboard/?wait=120&round={_LAST_ROUND}")["up_to_date"]


def _add_ensembles(organizer: Client) -> None:
    """Add an ensemble of each method, and wait for their scores."""
    for method in _METHODS:
        organizer.json("POST", f"{_CHALLENGE}/ensembles/", json={"name": method, "method": method})
    _wait_for_scores(organizer)


def _time_one_more_round(organizer: Client) -> float:
    """Reopen the last round, and return the seconds from its new deadline to its ensembles' scores."""

    def close_at(moment: dt.datetime) -> None:
        """Move the last round's deadline, and wait for the scores."""
        fields = {"closes_at": moment.isoformat(), "reason": "Benchmark"}
        organizer.json("PATCH", f"{_CHALLENGE}/rounds/{_LAST_ROUND}/", json=fields)
        _wait_for_scores(organizer)

    deadline = dt.datetime.now(dt.UTC).replace(microsecond=0) + dt.timedelta(seconds=8)
    close_at(deadline)
    assert not any(row["model"] == "trained" for row in _rows_of_last_round(organizer)), "It closed too soon."
    # A deadline includes its last second.
    time.sleep(deadline.timestamp() + 1 - time.time())
    seconds = seconds_taken(partial(_wait_for_scores, organizer))
    assert any(row["model"] == "trained" for row in _rows_of_last_round(organizer))
    return seconds


def _rows_of_last_round(organizer: Client) -> list[dict[str, str]]:
    """Return the rows of the last round's leaderboard."""
    return list(organizer.get(f"{_CHALLENGE}/leaderboard/?round={_LAST_ROUND}")["rows"])


def _add_scores(table: Table, organizer: Client) -> None:
    """Add each method's WIS as a share of the hub's ensemble's, and how often its 95% intervals missed."""
    response = organizer.request("GET", f"{_CHALLENGE}/exports/scores.parquet?set=all&without=US")
    scores = pd.read_parquet(io.BytesIO(response.content))
    of_reference = scores[scores["model"] == _REFERENCE]
    for method in _METHODS:
        both = scores[scores["model"] == method].merge(of_reference, on=_CELL, suffixes=("", "_of_hub"))
        seasons = both.groupby(both["round"] > _SUMMER)
        is_judged = method == "trained"
        for score in ("wis", "wis_log1p"):
            ratios = seasons[score].sum() / seasons[f"{score}_of_hub"].sum()
            note = ", ".join(f"{ratio:.3f}" for ratio in ratios)
            label = f"{method}: {score} over the hub's, mean of the seasons"
            table.add(label, ratios.mean(), 0.97 if is_judged else None, "", note)
            if is_judged:
                table.add("  in the worse season", ratios.max(), 0.999, "")
        held = seasons["coverage_95"].mean()
        note = "held: " + ", ".join(f"{share:.1%}" for share in held)
        label = f"{method}: outside its 95% interval, in the worse season"
        table.add(label, 100 * (1 - held.min()), 10 if is_judged else None, "%", note)
