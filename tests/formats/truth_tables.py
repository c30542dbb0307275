"""A small weekly challenge, and reading truth for it."""

import datetime as dt

from formats.definition_files import build_definition
from formats.truth import TruthOptions, read_truth
from formats.truth.doubts import doubt_of, offers_of

# 2026-11-07 ends MMWR week 44.
WEEKS = {"length": "week", "first": "2026-11-07", "last": "2027-01-16", "horizons": 2}
MONTHS = {"length": "month", "first": "2026-11-30", "last": "2027-01-31"}
YEARS = {"length": "year", "first": "2026-12-31", "last": "2026-12-31"}


def weekly(periods=WEEKS, **changes):
    fields = {
        "slug": "tiny",
        "title": "Synthetic admissions",
        "kind": "quantiles",
        "levels": [0.25, 0.5, 0.75],
        "unit": "admissions",
        "locations": {"shipped": "us-states", "only": ["Alabama", "Texas"]},
        "targets": [{"name": "Admissions"}],
        "periods": periods,
        "rounds": ["2026-11-04", "2026-11-11"],
        "participation": {"approval": False, "registration_closes": "never"},
        "eligibility": {"rounds": "any", "description": "no"},
    }
    return build_definition(fields | changes)


def read(*files, definition=None, **options):
    """A file is its text with | for a new line, or a pair of a name and that."""
    named = [file if isinstance(file, tuple) else (f"{at}.csv", file) for at, file in enumerate(files)]
    data = [(name, text.replace("|", "\n").encode()) for name, text in named]
    return read_truth(data, definition or weekly(), TruthOptions(**options))


def cells(observations):
    """As `{"Texas 11-07": 700}`, with the target where it is not Admissions."""
    return {
        f"{row['location']} {row['day']:%m-%d} {row['target']}".removesuffix(" Admissions"): row["value"]
        for row in observations.table.to_pylist()
    }


def values(*files, **options):
    truth = read(*files, **options)
    assert not truth.report.errors, truth.report.errors[0].message
    return cells(truth.observations)


def refusal(*files, **options):
    truth = read(*files, **options)
    assert truth.observations is None, cells(truth.observations)
    return " ".join(f"[{problem.code}] {problem.message}" for problem in truth.report.errors)


def warnings(*files, **options):
    return {problem.code: problem.message for problem in read(*files, **options).report.warnings}


def offers(*files, **options):
    """The recipes that each problem offers, by its code."""
    problems = read(*files, **options).report.problems
    return {problem.code: [offer.recipe for offer in offers_of(problem)] for problem in problems}


def doubts(*files, **options):
    return {problem.code for problem in read(*files, **options).report.warnings if doubt_of(problem)}


def countries(*names, **changes):
    return weekly(locations={"shipped": "countries", "only": names}, **changes)


def day(text):
    return dt.date.fromisoformat(text)
