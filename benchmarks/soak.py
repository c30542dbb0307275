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
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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

SLUG = "wnv-2023"
YEAR = 2150
TEAMS = 6
PAST_MODELS = 31
DEFINITION = move_to_season(load_definition(SLUG), YEAR)
_PATIENCE_SECONDS = 180
# These HTTP statuses say that an upload was stored: it is accepted, pending or rejected.
_ACKNOWLEDGING_STATUSES = (201, 202, 422)

# This is one row of the API's list of submissions.
SubmissionRow = dict[str, Any]
# For each row of a leaderboard, this has the model, its rank, its `n` and its scores.
BoardRows = list[tuple[Any, ...]]


@dataclass(frozen=True)
class Step:
    """One thing that a user does in the season. Only uploads make use of `team` and `round`."""

    number: int
    # The kind is "upload", "bad upload", "truth" or "import".
    kind: str
    team: int
    round: str


@dataclass(frozen=True)
class Outcome:
    """How one play of the season ended."""

    problems: list[str]
    # The whole season's leaderboard comes first, and then each round's.
    boards: list[BoardRows]


def random_season(step_count: int, seed: int) -> list[Step]:
    """Return that many random steps. The last one loads truth, so that the boards have scores."""
    generator = random.Random(seed)  # noqa: S311
    kinds = generator.choices(["upload", "bad upload", "truth", "import"], [78, 8, 10, 4], k=step_count - 1)
    kinds.append("truth")
    steps = []
    for number, kind in enumerate(kinds):
        team = generator.randrange(TEAMS)
        round_id = generator.choice(DEFINITION.round_ids)
        steps.append(Step(number, kind, team, round_id))
    return steps


class Play:
    """One play of the season on a rig: its users, and the uploads that the portal has acknowledged."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.organizer = rig.site.account("Organizer", "--organizer")
        self.teams = rig.site.teams([f"team{number}" for number in range(TEAMS)])
        for number, team in enumerate(self.teams):
            join(team, self.organizer, SLUG, f"team{number}-m")
        # For each upload's step, in the order of the steps, this is the id of its submission.
        self.acknowledged: dict[Step, int] = {}

    def take(self, step: Step) -> None:
        """Take the step as a careful script would: again and again, until the portal acknowledges it."""
        servers.eventually(lambda: self._attempt(step), _PATIENCE_SECONDS, 0.2)

    def _attempt(self, step: Step) -> bool:
        """Try the step once, and return whether the portal acknowledged it."""
        try:
            if step.kind == "truth":
                return self._load_truth(step)
            if step.kind == "import":
                return self._import(step)
            return self._upload(step)
        except requests.RequestException:
            return False

    def _upload(self, step: Step) -> bool:
        """Upload the step's forecast, note the submission's id, and return whether it was acknowledged."""
        data = synthetic_forecast(Grid(DEFINITION, step.round), step.number)
        if step.kind == "bad upload":
            data = data.replace(b"Ohio", b"Nowhere")
        name = f"{step.round}-team{step.team}-m.csv"
        headers = {"Idempotency-Key": str(step.number)}
        response = self.teams[step.team].upload(SLUG, step.round, data, name, wait=0, headers=headers)
        if response.status_code in _ACKNOWLEDGING_STATUSES:
            self.acknowledged[step] = response.json()["id"]
        return step in self.acknowledged

    def _load_truth(self, step: Step) -> bool:
        """Load random counts for every location and period, and return whether the portal took them."""
        generator = random.Random(step.number)  # noqa: S311
        lines = ["location,date,count\n"]
        for location in DEFINITION.location_index.names:
            for end_date in DEFINITION.period_ends:
                lines.append(f"{location},{end_date},{generator.randrange(9)}\n")
        return self.organizer.load_truth(SLUG, "".join(lines).encode(), wait=0).ok

    def _import(self, step: Step) -> bool:
        """Import an archive that replaces every forecast of the past models, and return whether that worked.

        The archive is large enough to be spread over the workers.
        """
        folder = self.rig.site.folder / f"import{step.number}"
        folder.mkdir(exist_ok=True)
        seeds = [1000 * variant + step.number for variant in range(3)]
        for round_id in DEFINITION.round_ids:
            forecasts = [synthetic_forecast(Grid(DEFINITION, round_id), seed) for seed in seeds]
            for model in range(PAST_MODELS):
                (folder / f"{round_id}-past{model}-m.csv").write_bytes(forecasts[model % len(forecasts)])
        return self.rig.run_command("importarchive", SLUG, str(folder))

    def finish(self, steps: list[Step]) -> Outcome:
        """Wait for every verdict, close the rounds, and return what went wrong and every board."""
        rows = servers.eventually(self._uploads_if_all_judged, _PATIENCE_SECONDS, 1)
        uploads = {row["id"]: row for row in rows}
        problems = self._problems_of_uploads(uploads)
        problems += self._problems_of_imports(steps, len(uploads))

        reopen(self.organizer, SLUG, "2020-01-01T00:00:00Z")  # Closed rounds get their ensembles.
        boards = [
            self.organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120&round={round_id}")
            for round_id in ["", *DEFINITION.round_ids]
        ]
        if not all(board["up_to_date"] for board in boards):
            problems.append("a board is not up to date")
        return Outcome(problems, [_rows_to_compare(board) for board in boards])

    def _uploads_if_all_judged(self) -> list[SubmissionRow] | None:
        """Return the submissions of all the teams, or None while any of them is pending."""
        rows = []
        for number in range(TEAMS):
            path = f"challenges/{SLUG}/submissions/?page_size=1000&model=team{number}-m"
            rows += self.organizer.get(path)["results"]
        if any(row["status"] == "pending" for row in rows):
            return None
        return rows

    def _problems_of_uploads(self, uploads: dict[int, SubmissionRow]) -> list[str]:
        """Return a line for each way in which the portal's uploads, given by id, differ from those sent.

        Each acknowledged upload must have the right verdict and one mail, and there may be no other upload.
        Only a team's latest good upload to a round may count, and it must.
        """
        latest_good = {(step.team, step.round): step for step in self.acknowledged if step.kind == "upload"}
        mail_counts = self.rig.count_verdict_mails()
        problems = []
        for submission_id in uploads.keys() - set(self.acknowledged.values()):
            problems.append(f"submission {submission_id} was never acknowledged")
        for step, submission_id in self.acknowledged.items():
            expected_status = "accepted" if step.kind == "upload" else "rejected"
            should_count = step in latest_good.values()
            expected = (expected_status, should_count, 1)
            actual: tuple[str, bool, int] | bool = False  # It stays False if the submission is lost.
            if submission_id in uploads:
                row = uploads[submission_id]
                actual = (row["status"], row["counts"], mail_counts[submission_id])
            if actual != expected:
                problems.append(f"{step}: verdict, counting and mails are {actual}, not {expected}")
        return problems

    def _problems_of_imports(self, steps: list[Step], upload_count: int) -> list[str]:
        """Return a line unless each import left exactly one submission for each past model and round."""
        import_count = sum(step.kind == "import" for step in steps)
        submission_count = self.organizer.get(f"challenges/{SLUG}/submissions/?page_size=1")["count"]
        imported_count = submission_count - upload_count
        if imported_count != import_count * PAST_MODELS * len(DEFINITION.round_ids):
            return [f"{import_count} imports left {imported_count} submissions"]
        return []


def _rows_to_compare(board: dict[str, Any]) -> BoardRows:
    """Return the fields of a leaderboard's rows that must be the same with faults as without."""
    return [(row["model"], row["rank"], row["n"], row["scores"]) for row in board["rows"]]


@contextmanager
def _started_rig() -> Iterator[Rig]:
    """Start new servers and a site that has the challenge, yield their rig, and then stop them all."""
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.postgres(durable=True) as database,
        servers.redis() as broker,
    ):
        services = {"DATABASE_URL": database.new_database(), "REDIS_URL": broker.url}
        with running(
            Path(folder), PORTAL_LEASE_SECONDS="4", PORTAL_UPLOADS_PER_HOUR="1000", **services
        ) as site:
            site.run("loadchallenge", SLUG, f"--year={YEAR}")
            yield Rig(site, database, broker)


def play_season(steps: list[Step], fault_seed: int | None) -> Outcome:
    """Play the steps on a new site, print a summary, and return the outcome.

    With a seed, a fault strikes at a random moment of every step.
    """
    generator = random.Random(fault_seed)  # noqa: S311
    fault_counts = Counter[str]()
    with _started_rig() as rig, ThreadPoolExecutor(1) as user_thread:
        play = Play(rig)
        for step in steps:
            running_step = user_thread.submit(play.take, step)
            if fault_seed is not None:
                longest_delay = 5 if step.kind == "import" else 0.15
                time.sleep(generator.uniform(0, longest_delay))
                fault = rig.deal_fault(generator)
                fault_counts[fault] += 1
            running_step.result()
        outcome = play.finish(steps)
    step_counts = Counter(step.kind for step in steps)
    print(f"Steps: {dict(step_counts)}. Faults: {fault_counts.total()} {dict(fault_counts)}.")
    summary = f"Acknowledged uploads: {len(play.acknowledged)}. Wrong: {len(outcome.problems)}."
    print(summary, *outcome.problems, sep="\n", flush=True)
    return outcome


def main() -> bool:
    """Play one season in peace and then through faults, and return whether both ended right and alike."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=300, choices=range(2, 1001), metavar="2..1000")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    steps = random_season(options.faults, options.seed)
    in_peace = play_season(steps, None)
    with_faults = play_season(steps, options.seed)

    board_pairs = zip(with_faults.boards, in_peace.boards, strict=True)
    equal_count = sum(board == expected_board for board, expected_board in board_pairs)
    print(f"Boards equal to those without faults: {equal_count} of {len(with_faults.boards)}.")
    if in_peace.problems or with_faults.problems:
        return False
    # Empty boards would be equal, and prove nothing.
    has_rows = bool(in_peace.boards[0])
    return has_rows and with_faults.boards == in_peace.boards


if __name__ == "__main__":
    sys.exit(not main())
