"""Random seasons through the portal's real doors, compared with the plain rules after every step.

SEASONS and STEPS set how many are played and how long. A failure prints the steps that led to it.
"""

import datetime as dt
import itertools
import os
import random

import pytest
import time_machine

from tests.seasons.from_nothing import check_against_a_build_from_nothing
from tests.seasons.steps import START, STEPS, Players
from tests.support import api, at, table

SEASONS, LENGTH = int(os.environ.get("SEASONS", 2)), int(os.environ.get("STEPS", 60))


def cell_of(row):
    return row["location"], int(row["target_end_date"][5:7])


def check_deadlines(players):
    season = players.season
    shown = {
        round["id"]: dt.datetime.fromisoformat(round["closes_at"])
        for round in api().get(at()).json()["rounds"]
    }
    assert shown == {round.id: season.deadline(round) for round in season.rounds}


def check_what_counts(players):
    season = players.season
    listed = players.script.get(at("submissions/?status=accepted")).json()["results"]
    files = itertools.chain(season.files, *season.cancelled.values())
    assert {row["id"]: (row["counts"], row["held"], row["sent_after"]) for row in listed} == {
        sent.id: (sent in season.counting(), sent.held, sent.sent_after) for sent in files
    }


def check_ranks(players):
    season, chosen = players.season, players.random.choice(players.season.rounds)
    keys = {None: "ensemble"} | {team: str(row.pk) for team, row in players.enrollments.items()}
    for query, rounds in (("", season.rounds), (chosen.id, [chosen])):
        rows = players.script.get(at(f"leaderboard/?round={query}")).json()["rows"]
        shown = {row["key"]: (row["rank"], row["n"], round(row["scores"]["wis"], 9)) for row in rows}
        has_baseline = shown.pop("baseline-history", None) is not None
        assert shown == {keys[team]: row for team, row in season.board(rounds).items()}
        assert not has_baseline or season.truths[-1][1]


def check_what_a_visitor_sees(players):
    season, visitor = players.season, api()
    paths = {"scores": "leaderboard/", "forecasts": "exports/forecasts.csv", "truth": "exports/truth.csv"}
    answers = {name: visitor.get(at(path)) for name, path in paths.items()}
    assert {name for name, answer in answers.items() if answer.status_code == 200} == season.published
    if "scores" in season.published:
        rows = answers["scores"].json()["rows"]
        assert {row["model"]: row["rank"] for row in rows if row["competing"]} == {
            team.public_model: row[0] for team, row in season.board(season.rounds).items() if team
        }
        assert not any(team.name in answers["scores"].text for team in season.teams if team.uses_alias)
    if "truth" in season.published:
        assert {cell_of(row): float(row["observed"]) for row in table(answers["truth"])} == season.truth
    if "forecasts" in season.published:
        check_public_forecasts(season, table(answers["forecasts"]))


def check_public_forecasts(season, rows):
    closed = [round for round in season.rounds if season.is_closed_for_everyone(round)]
    shown = {(row["model"], row["round"], cell_of(row), float(row["value"])) for row in rows}
    baseline = {entry for entry in shown if entry[0] == "Baseline: history"}
    sent = {
        (sent.team.public_model, sent.round.id, cell, sent.value)
        for sent in season.public_files()
        for cell in sent.round.cells
    }
    ensembles = {
        ("Ensemble", round.id, *entry) for round in closed for entry in season.ensemble(round).items()
    }
    assert shown - baseline == sent | ensembles
    with_entrants = {
        round.id for round in closed if any(season.standing(team, round) for team in season.teams)
    }
    shows_history = "truth" in season.published and season.truths and season.truths[-1][1]
    assert {entry[1] for entry in baseline} == (with_entrants if shows_history else set())


@pytest.mark.parametrize("seed", range(SEASONS))
def test_a_random_season_follows_the_rules(workers, tmp_path, seed):
    dice = random.Random(seed)
    names = dice.choices(list(STEPS), list(STEPS.values()), k=LENGTH)
    names.insert(dice.randrange(LENGTH // 2, LENGTH), "back_up_and_restore")
    with time_machine.travel(START, tick=False) as traveller:
        players = Players(dice, traveller, tmp_path)
        for name in names:
            try:
                players.play(name)
            finally:
                print(players.season.now, name, *players.notes)
            for check in (check_deadlines, check_what_counts, check_ranks, check_what_a_visitor_sees):
                check(players)
            check_against_a_build_from_nothing()
