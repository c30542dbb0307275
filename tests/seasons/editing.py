"""What an organizer may type into each form of the editor, in a season that is under way."""

import datetime as dt

import yaml

from tests.support import OpenForm, file

PLACES = ["Alabama", "Ohio", "Texas"]
MORE_PLACES = [*PLACES, "Utah"]
SWITCH = [True, False]


def together(**changes):
    """Return an edit of several fields."""

    def edit(form):
        return changes

    edit.__name__ = str(changes)
    return edit


def another_round(form):
    last = dt.date.fromisoformat(form.fields["due_dates"].split()[-1])
    return {"due_dates": f"{form.fields['due_dates']}\n{last + dt.timedelta(weeks=1)}"}


def more_locations(form):
    return {"location_file": file("\n".join(["name", *reversed(MORE_PLACES)]).encode(), "places.csv")}


def rounded_outward(form):
    return {"outward": [] if form.fields["outward"] else ["hosp"]}


def another_question(form):
    blank = OpenForm(form.organizer, f"setup/questions/{form.question_count + 1}")
    form.path = blank.path
    form.fields = blank.fields
    return {"own_kind": "mean", "own_targets": f"extra {form.question_count}", "optional": True}


def another_first_target(form):
    targets = form.fields["own_targets"].splitlines()
    return {"own_targets": "\n".join([f"before {targets[0]}", *targets])}


def yaml_with(section, name, values, *, as_file=False):
    """Return an edit of the whole definition that gives a field the first of those values that it lacks."""

    def edit(form):
        fields = yaml.safe_load(form.fields["text"])
        present = fields.setdefault(section, {}).get(name)
        fields[section][name] = next(value for value in values if value != present)
        text = yaml.safe_dump(fields)
        return {"file": file(text.encode(), "tiny.yaml")} if as_file else {"text": text}

    edit.__name__ = f"{section}.{name}"
    return edit


# By the address of a form under setup/, its edits. One is a field with the values that it may get, or a
# function from the open form to the fields that change.
EDITS = {
    "basics": [("title", ["Another season"]), ("timezone", ["UTC", "Pacific/Kiritimati", "UTC-11:00"])],
    "cells": [("checks__extra_columns", ["warn", "reject"]), more_locations],
    "rounds": [another_round, ("time", ["06:00", "18:00"])],
    "deadline": [
        together(day="days", days=-8),
        together(day="days", days=0),
        together(day="days", days=9),
        together(day="monday", days=""),
        together(day="", days="", time=""),
    ],
    "scoring": [
        ("scoring__rank_by", ["wis", "wis_log1p", "ae_median"]),
        ("scoring__carry_forward", SWITCH),
        ("scoring__zero_score", ["", -7]),
        ("scoring__floor", ["", -1]),
        ("scoring__baselines", [[], ["history"], ["uniform", "absent", "history"]]),
        ("scoring__baseline", ["", "Avocet-model", "baseline-no-change"]),
        ("scoring__compare", ["auto", "mean", "shared"]),
        ("scoring__hold_ensemble", SWITCH),
        ("scoring__needs_designation", SWITCH),
        ("no_change", SWITCH),
        ("first_baseline", ["history", "no_change"]),
        ("least_percent", [0, 50, 100]),
        ("board_rounds", ["all", "closed"]),
        rounded_outward,
    ],
    "participation": [
        ("eligibility__rounds", ["first", "every", "any"]),
        ("eligibility__data_request", SWITCH),
        ("participation__several_models", SWITCH),
    ],
    "terms": [("terms__data_use", ["Keep it safe.", "Share it."])],
    "pages": [("pages__overview", ["Welcome.", "Hello."])],
    "questions": [
        ("maximum", ["", 50, 5000]),
        ("minimum", ["", 0, 15]),
        ("own_counts", SWITCH),
        ("own_levels", ["0.25, 0.5, 0.75", "0.1, 0.25, 0.5, 0.75, 0.9"]),
        ("ordered", SWITCH),
        ("optional", SWITCH),
        another_question,
        another_first_target,
    ],
    "yaml": [
        yaml_with("scoring", "opens_on", ["latest_season", "all"]),
        yaml_with("scoring", "least_share", [0.9, 0]),
        yaml_with("scoring", "carry_forward", [True, False], as_file=True),
        yaml_with("eligibility", "rounds", ["every", "any"], as_file=True),
        yaml_with("periods", "horizons", [4, 5]),
    ],
}
