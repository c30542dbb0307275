"""Building the closed rounds under each method in the background, and finding what has been built."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from django.db import transaction
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.models import Challenge, Round
from core import files
from core.parallel import parallel_map, shareable
from formats.forecasts import Forecast
from formats.packing import DamagedArrays
from scoring.ensembles.drafts import Drafter
from scoring.ensembles.settings import offered_methods
from scoring.ensembles.workings import Workings
from scoring.entrants import team_entrants
from scoring.models import NamedEnsemble
from scoring.replays.models import Replay, ReplayedForecast
from scoring.runs.plans import Plan, ensemble_plan
from submissions.models import read_stored
from web.refusals import Refusal

_ROUNDS_IN_A_BATCH = 5


@dataclass(frozen=True)
class Step:
    """One method in one round, with what a replay has stored for today's inputs, if anything."""

    method: str
    round: Round
    plan: Plan
    stored: ReplayedForecast | None

    def forecast(self) -> Forecast:
        """Read what was stored. If its file is lost, forget the challenge's replays, and refuse."""
        if not self.stored or not self.stored.matrix:
            return Forecast([])
        try:
            return read_stored(files.load(self.stored.matrix), self.round)
        except (files.FileLost, DamagedArrays):
            # Others may be lost too, and each would fail a request of its own.
            of_challenge = ReplayedForecast.objects.filter(round__challenge=self.round.challenge)
            files.delete_with_files(of_challenge, "matrix")
            raise Refusal(
                "replay_lost", "A file of the replay was lost. Replay the season again.", 503
            ) from None


def steps_of(challenge: Challenge, member_rule: str, rounds: Sequence[Round] | None = None) -> list[Step]:
    """Return a step for each method in each round that has members, by round. By default, in all closed ones.

    Each has the plan of an ensemble that is added with just that method and that rule for its members.
    """
    ensembles = [
        NamedEnsemble(challenge=challenge, name=method.title, method=name, member_rule=member_rule)
        for name, method in offered_methods(challenge).items()
    ]
    drafter = Drafter(challenge, team_entrants(challenge), ensembles)
    rows = ReplayedForecast.objects.filter(round__challenge=challenge)
    stored = {(row.round_id, row.fingerprint): row for row in rows}
    steps = []
    for round in closed_rounds(challenge) if rounds is None else rounds:
        for ensemble in ensembles:
            draft = drafter.draft(round, ensemble)
            if any(draft.members.values()):
                plan = ensemble_plan(draft)
                steps.append(Step(ensemble.method, round, plan, stored.get((round.pk, plan.fingerprint))))
    return steps


@transaction.atomic
def start_replay(challenge: Challenge, member_rule: str) -> None:
    """Queue a replay with that rule for the members, unless one is unfinished. Earlier ones are deleted."""
    challenge.lock()
    replays = challenge.replays.filter(member_rule=member_rule)
    if not replays.filter(state__in=Replay.UNFINISHED).exists():
        replays.delete()
        challenge.replays.create(member_rule=member_rule, woken_at=timezone.now()).wake()


def carry_out(replay: Replay) -> None:
    """Build and store the steps that are missing, and finish the replay."""
    steps = steps_of(replay.challenge, replay.member_rule)
    reused = [step.stored.pk for step in steps if step.stored]
    ReplayedForecast.objects.filter(pk__in=reused).update(used_at=timezone.now())
    round_ids = list(dict.fromkeys(step.round.pk for step in steps if not step.stored))
    batches = (
        {"replay_id": replay.pk, "round_ids": round_ids[start : start + _ROUNDS_IN_A_BATCH]}
        for start in range(0, len(round_ids), _ROUNDS_IN_A_BATCH)
    )
    with closing(parallel_map(replay_batch, batches)) as counts:
        sum(counts)
    replay.finish()


@shareable
def replay_batch(replay_id: int, round_ids: list[int]) -> int:
    """Build and store the missing steps of those rounds, and return their number.

    A step that is stored twice does no harm, and `scoring.tidy` deletes whatever is no longer used.
    """
    replay = Replay.objects.select_related("challenge").filter(pk=replay_id).first()
    if replay is None:
        return 0
    rounds = list(replay.challenge.rounds.filter(pk__in=round_ids))
    missing = [step for step in steps_of(replay.challenge, replay.member_rule, rounds) if not step.stored]
    for step in missing:
        forecast, fields = step.plan.build()
        matrix = files.store("built", forecast.pack()) if forecast else ""
        workings = {key: Workings.model_validate(how) for key, how in fields.get("workings", {}).items()}
        ReplayedForecast.objects.create(
            round=step.round,
            fingerprint=step.plan.fingerprint,
            matrix=matrix,
            questions_without_record=[key for key in workings if workings[key].lacks_record],
        )
    return len(missing)
