"""Deadline nights on loopback. Every loop is bounded, and all servers are stopped at the end.

The plain nights send 1,000 files in the last 60 seconds on both set-ups, and 200 in the last 5 to `serve`
alone. The crowded night sends 200 in 60 seconds on both, beside slow downloads, a crawler and heavy PDFs.
"""

import argparse
import sys

from benchmarks import crowded_night, night
from benchmarks.measuring import SETUPS, available_setups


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
        for setup in setups:
            outcomes += [night.run(setup, min(options.teams, 1000), window) for window in options.windows]
        return all(outcomes)
    if options.night != "crowded":
        outcomes += [night.run(setup, 1000, 60) for setup in setups]
        if "SQLite" in setups:
            outcomes.append(night.run("SQLite", 200, 5))
    if options.night != "plain":
        outcomes += [crowded_night.run(setup, min(options.rounds, 87)) for setup in setups]
    return all(outcomes)


if __name__ == "__main__":
    sys.exit(not main())
