"""Deadline nights on loopback. Every loop is bounded, and all servers are stopped at the end.

The plain nights send 1,000 files in the last 60 seconds on both set-ups, and 200 in the last 5 to `serve`
alone. The crowded night sends 200 in 60 seconds on both, beside slow downloads, a crawler and heavy PDFs.
"""

import argparse
import sys

from benchmarks import crowded_night, flusight, night
from benchmarks.measuring import SETUPS, available_setups

_MOST_TEAMS = 1000


def main() -> bool:
    """Play the nights that the command line chooses, and return whether all of them met their targets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--setup", choices=SETUPS)
    parser.add_argument("--night", choices=["plain", "crowded"], help="only the nights of this kind")
    parser.add_argument("--teams", type=int, default=200, help="with --windows; at most 1,000")
    parser.add_argument("--windows", type=float, nargs="+", metavar="SECONDS", help="only such plain nights")
    parser.add_argument("--rounds", type=int, default=30, help="of the crowded night's hub; at most 87")
    options = parser.parse_args()
    setups = [options.setup] if options.setup else available_setups()

    outcomes = []
    if options.windows:
        team_count = min(options.teams, _MOST_TEAMS)
        for setup in setups:
            for window_seconds in options.windows:
                outcomes.append(night.run(setup, team_count, window_seconds))
        return all(outcomes)
    if options.night != "crowded":
        for setup in setups:
            outcomes.append(night.run(setup, team_count=1000, window_seconds=60))
        if "SQLite" in setups:
            outcomes.append(night.run("SQLite", team_count=200, window_seconds=5))
    if options.night != "plain":
        for setup in setups:
            outcomes.append(crowded_night.run(setup, min(options.rounds, flusight.ROUNDS)))
    return all(outcomes)


if __name__ == "__main__":
    sys.exit(not main())
