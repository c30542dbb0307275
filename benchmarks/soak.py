"""A seeded season on real processes, played once in peace and once through random faults.

`make soak` fails unless every acknowledged upload is judged once, the right ones count, and both plays end
with the same boards. It stays on loopback, every wait is bounded, and it stops all that it starts.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests

from benchmarks.faults import Rig
from benchmarks.samples import synthetic_forecast
from formats.definition_files import load_definition, move_to_season
from formats.grid import Grid
from tools import servers
from tools.site import join, reopen, running

SLUG, YEAR, TEAMS, PAST_MODELS = "wnv-2023", 2150, 6, 31
DEFINITION = move_to_season(load_definition(SLUG), YEAR)
_PATIENCE = 180


@dataclass(frozen=True)
class Step:
    number: int
    # "upload", "bad upload", "truth" or "import".
    kind: str
    team: int
    round: str


def season(steps: int, seed: int) -> list[Step]:
    chance = random.Random(seed)  # noqa: S311
    kinds = chance.choices(["upload", "bad upload", "truth", "import"], [78, 8, 10, 4], k=steps - 1)
    return [
        Step(number, kind, chance.randrange(TEAMS), chance.choice(DEFINITION.round_ids))
        for number, kind in enumerate([*kinds, "truth"])
    ]


class Play:
    def __init__(self, rig: Rig) -> None:
        self.rig, site = rig, rig.site
        self.organizer = site.account("Organizer", "--organizer")
        self.teams = site.teams([f"team{at}" for at in range(TEAMS)])
        for at, team in enumerate(self.teams):
            join(team, self.organizer, SLUG, f"team{at}-m")
        # By step, the id of its submission.
        self.acknowledged: dict[Step, int] = {}

    def take(self, step: Step) -> None:
        """Take the step as a careful script would: again and again, until the portal acknowledges it."""
        attempt: Callable[[Step], bool] = {"truth": self._load_truth, "import": self._import}.get(
            step.kind, self._upload
        )

        def is_done() -> bool:
            with suppress(requests.RequestException):
                return attempt(step)
            return False

        servers.eventually(is_done, _PATIENCE, 0.2)

    def _upload(self, step: Step) -> bool:
        data = synthetic_forecast(Grid(DEFINITION, step.round), step.number)
        data = data.replace(b"Ohio", b"Nowhere") if step.kind == "bad upload" else data
        name, key = f"{step.round}-team{step.team}-m.csv", {"Idempotency-Key": str(step.number)}
        response = self.teams[step.team].upload(SLUG, step.round, data, name, wait=0, headers=key)
        if response.status_code in (201, 202, 422):
            self.acknowledged[step] = response.json()["id"]
        return step in self.acknowledged

    def _load_truth(self, step: Step) -> bool:
        chance = random.Random(step.number)  # noqa: S311
        rows = (
            f"{name},{end},{chance.randrange(9)}\n"
            for name in DEFINITION.location_index.names
            for end in DEFINITION.period_ends
        )
        return self.organizer.load_truth(SLUG, ("location,date,count\n" + "".join(rows)).encode(), wait=0).ok

    def _import(self, step: Step) -> bool:
        """Each import replaces every forecast of the past models, and is large enough to be shared."""
        folder = self.rig.site.folder / f"import{step.number}"
        folder.mkdir(exist_ok=True)
        for key in DEFINITION.round_ids:
            versions = [synthetic_forecast(Grid(DEFINITION, key), 1000 * at + step.number) for at in range(3)]
            for model in range(PAST_MODELS):
                (folder / f"{key}-past{model}-m.csv").write_bytes(versions[model % 3])
        return self.rig.command("importarchive", SLUG, str(folder))

    def outcome(self, steps: list[Step]) -> tuple[list[str], list[Any]]:
        """What is wrong with the uploads, and every board."""
        paths = [f"challenges/{SLUG}/submissions/?page_size=1000&model=team{at}-m" for at in range(TEAMS)]

        def judged() -> list[dict[str, Any]] | None:
            rows = [row for path in paths for row in self.organizer.get(path)["results"]]
            return None if any(row["status"] == "pending" for row in rows) else rows

        rows = {row["id"]: row for row in servers.eventually(judged, _PATIENCE, 1)}
        latest = {(step.team, step.round): step for step in self.acknowledged if step.kind == "upload"}
        mails = self.rig.verdict_mails()
        wrong = [
            f"submission {id} was never acknowledged" for id in rows.keys() - set(self.acknowledged.values())
        ]
        for step, id in self.acknowledged.items():
            expected = "accepted" if step.kind == "upload" else "rejected", step in latest.values(), 1
            if (found := id in rows and (rows[id]["status"], rows[id]["counts"], mails[id])) != expected:
                wrong.append(f"{step}: verdict, counting and mails are {found}, not {expected}")
        imports = sum(step.kind == "import" for step in steps)
        imported = self.organizer.get(f"challenges/{SLUG}/submissions/?page_size=1")["count"] - len(rows)
        if imported != imports * PAST_MODELS * len(DEFINITION.round_ids):
            wrong.append(f"{imports} imports left {imported} submissions")
        reopen(self.organizer, SLUG, "2020-01-01T00:00:00Z")  # Closed rounds get their ensembles.
        boards = [
            self.organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120&round={key}")
            for key in ["", *DEFINITION.round_ids]
        ]
        wrong += ["a board is not up to date"] * (not all(board["up_to_date"] for board in boards))
        return wrong, [
            [(row["model"], row["rank"], row["n"], row["scores"]) for row in board["rows"]]
            for board in boards
        ]


@contextmanager
def _rig() -> Iterator[Rig]:
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.postgres(durable=True) as database,
        servers.redis() as broker,
    ):
        settings = {"DATABASE_URL": database.new_database(), "REDIS_URL": broker.url}
        with running(
            Path(folder), PORTAL_LEASE_SECONDS="4", PORTAL_UPLOADS_PER_HOUR="1000", **settings
        ) as site:
            site.run("loadchallenge", SLUG, f"--year={YEAR}")
            yield Rig(site, database, broker)


def play(steps: list[Step], seed: int | None) -> tuple[list[str], list[Any]]:
    """Play the steps on a new site, and return its outcome.

    With a seed, a fault strikes at a random moment of every step.
    """
    chance, dealt = random.Random(seed), Counter[str]()  # noqa: S311
    with _rig() as rig, ThreadPoolExecutor(1) as user:
        game = Play(rig)
        for step in steps:
            taking = user.submit(game.take, step)
            if seed is not None:
                time.sleep(chance.uniform(0, 5 if step.kind == "import" else 0.15))
                dealt[rig.strike(chance)] += 1
            taking.result()
        wrong, boards = game.outcome(steps)
    print(f"Steps: {dict(Counter(step.kind for step in steps))}. Faults: {dealt.total()} {dict(dealt)}.")
    print(
        f"Acknowledged uploads: {len(game.acknowledged)}. Wrong: {len(wrong)}.", *wrong, sep="\n", flush=True
    )
    return wrong, boards


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=300, choices=range(2, 1001), metavar="2..1000")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    steps = season(options.faults, options.seed)
    (wrong_in_peace, expected), (wrong, boards) = play(steps, None), play(steps, options.seed)
    print(
        "Boards equal to those without faults: "
        f"{sum(a == b for a, b in zip(boards, expected, strict=True))} of {len(boards)}."
    )
    sys.exit(bool(wrong_in_peace or wrong or boards != expected or not expected[0]))
