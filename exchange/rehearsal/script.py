"""The steps of a rehearsal. They run in a scratch portal, whose only challenge is the copy.

Each goes through the doors that teams and organizers use, and returns a `Scene`.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlencode

from challenges.edits.loading import create_challenge
from challenges.edits.publishing import set_switches
from challenges.models import Challenge, Enrollment, Round
from challenges.participants.enrollment import enroll
from core import files
from core.work import run_work
from exchange.rehearsal.cast import GUEST, HERON, IBIS, ORGANIZER, PUBLIC, TEAMS, TERN, Role
from exchange.rehearsal.copying import Copy
from exchange.rehearsal.paperwork import complete_paperwork, nobody_can_be_designated
from exchange.rehearsal.scratch import clock
from exchange.rehearsal.synthetic.forecasts import Skill, as_file, make_up_forecast, with_a_fault
from exchange.rehearsal.synthetic.truth import before_round, make_up_truth, truth_files
from formats.definition_files import definition_from_json
from formats.definitions.definition import Definition
from formats.forecasts import Forecast
from formats.limits import Limits
from formats.text import listing, quote
from formats.truth import Observations, TruthOptions
from scoring.ensembles.issuing import current_issue, issue
from scoring.ensembles.settings import Changes, add_ensemble, change_ensemble
from scoring.entrants import BASELINE_NAMES, ENSEMBLE, built_entrants, ensembles_of
from scoring.models import NamedEnsemble
from scoring.runs.evaluation import evaluate_now
from scoring.truth import load_truth
from submissions.intake import submit_forecast
from submissions.judging import judge_submission
from submissions.models import Submission
from teams.accounts import create_account
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload

_SKILLS = {HERON: Skill(1, 0.0, 0.15), IBIS: Skill(2, 0.1, 0.25), TERN: Skill(3, -0.2, 0.4)}
# The scratch portal's storage keeps all the made-up truth here, from the first step on.
_TRUTH = "rehearsal/truth.parquet"
# The past may have come in many files, each of which was within the site's limits.
_TRUTH_LIMITS = Limits(megabytes=2000, rows=50_000_000)
_DAY = dt.timedelta(days=1)


@dataclass
class Scene:
    """What happened in a step, and the pages of the scratch portal that show it."""

    notes: list[str] = field(default_factory=list)
    # These say what would trouble the real challenge too.
    warnings: list[str] = field(default_factory=list)
    links: list[dict[str, str]] = field(default_factory=list)

    def link(self, label: str, role: Role, route: str, *arguments: object) -> None:
        """Add a link to the page with that route, as the role sees it."""
        self.links.append({"label": label, "role": role.key, "path": reverse(route, args=arguments)})

    def link_results(self, label: str, role: Role, route: str, round: Round) -> None:
        """Add a link to a page of results, which opens on a target that the round asks for."""
        self.link(label, role, route, round.challenge.slug)
        if not round.grid.asked.any():
            asked = next(grid for grid in round.grids if grid.asked.any())
            self.links[-1]["path"] += "?" + urlencode({"target": asked.question.target_names[0]})


def enroll_teams(copy: Copy) -> Scene:
    """Set the challenge up with its past, open it, and have the teams enroll."""
    clock.move_to(_time_to_enroll(copy))
    organizer = create_account(ORGANIZER.email, ORGANIZER.name, organizer=True)
    challenge = _create(copy, organizer)
    definition = challenge.definition
    round = challenge.rounds.get()
    real = Observations.unpack(copy.observed, lambda: definition.questions[0])
    truth = make_up_truth(definition, round.key, real)
    default_storage.save(_TRUTH, ContentFile(truth.pack()))
    past = before_round(truth, definition, round.key)
    _load(challenge, past.history(definition), TruthOptions(history_only=True))
    _load(challenge, past.within(definition), TruthOptions())
    set_switches(challenge, organizer, is_open=True)
    for role in TEAMS:
        enroll(challenge, create_account(role.email, role.name), role.model, accepts_terms=True)

    scene = Scene(
        [f"The copy is open, and these teams have enrolled: {listing(role.name for role in TEAMS)}."]
    )
    if definition.participation.approval:
        scene.notes.append("They wait for your approval. The next step gives it, if you do not.")
    if len(before_round(real, definition, round.key)):
        scene.notes.append("The past is the challenge's own. Synthetic values fill its latest gaps.")
    elif len(past):
        scene.warnings.append(
            "The challenge has no past values, so synthetic ones stand in for them. "
            "Load its history on the Truth page, or the real rounds will lack the baselines that need it."
        )
    scene.link("The front page", PUBLIC, "challenge", challenge.slug)
    scene.link("How to take part", PUBLIC, "challenge-participation", challenge.slug)
    scene.link("The front page, with a team's checklist", HERON, "challenge", challenge.slug)
    if definition.participation.approval:
        scene.link("The teams that wait for approval", ORGANIZER, "admin:index")
    scene.link("The list of teams", ORGANIZER, "run-teams", challenge.slug)
    return scene


def _time_to_enroll(copy: Copy) -> dt.datetime:
    """Return a time when registration is still open, and that is before the teams upload."""
    definition = definition_from_json(copy.definition_json)
    limits = [_time_to_upload(definition)]
    closing_day = definition.participation.registration_closes
    if copy.registration_moved_to:
        limits.append(copy.registration_moved_to)
    elif isinstance(closing_day, dt.date):
        limits.append(definition.end_of_day(closing_day))
    return min(limits) - _DAY


def _create(copy: Copy, organizer: Team) -> Challenge:
    """Make a draft of the copy, with its look, its datasets and its ensembles."""
    challenge = create_challenge(definition_from_json(copy.definition_json), organizer, is_open=False)
    challenge.registration_moved_to = copy.registration_moved_to
    challenge.save(update_fields=["registration_moved_to"])
    for name, data in copy.files.items():
        default_storage.save(name, ContentFile(data))
    for row in copy.rows:
        if row.challenge_id:  # type: ignore[attr-defined]
            row.challenge = challenge  # type: ignore[attr-defined]
        row.save(force_insert=True)
    for ensemble in copy.ensembles:
        _copy_ensemble(ensemble, challenge, organizer)
    return challenge


def _copy_ensemble(original: NamedEnsemble, challenge: Challenge, organizer: Team) -> None:
    """Give the challenge an ensemble like the original. One of chosen models takes all the synthetic ones."""
    is_of_chosen_models = original.member_rule == NamedEnsemble.MemberRule.LISTED
    changes = Changes(
        name=original.name,
        members=NamedEnsemble.MemberRule.ALL if is_of_chosen_models else original.member_rule,
        least_members=original.least_members,
        is_official=original.is_official or None,
    )
    if original.is_first:
        change_ensemble(challenge, ENSEMBLE, changes, organizer)
    else:
        add_ensemble(challenge, replace(changes, method=original.method), organizer)


def _time_to_upload(definition: Definition) -> dt.datetime:
    """Return a day before the round's deadline, or the middle of a round that is open for less than two."""
    (round_id,) = definition.round_ids
    deadline = definition.deadline_of(round_id)
    opening = definition.opening_of(round_id)
    if opening is None:
        return deadline - _DAY
    return max(deadline - _DAY, opening + (deadline - opening) / 2)


def upload_forecasts() -> Scene:
    """Complete the teams' paperwork, and have three of them upload. One's first file is faulty."""
    challenge = Challenge.objects.get()
    round = challenge.rounds.get()
    for role in TEAMS:
        complete_paperwork(_enrollment(role), _organizer())
    clock.move_to(_time_to_upload(challenge.definition))
    truth = _made_up_truth(challenge)
    scene = Scene()
    for role, skill in _SKILLS.items():
        forecast = make_up_forecast(challenge.definition, round.key, truth, skill, settings.PORTAL_LIMITS)
        if not list(forecast):
            raise invalid(f"Round {round.key} asks for nothing, so no team could upload a forecast.")
        if role == TERN:
            faulty = _upload(role, round, with_a_fault(forecast))
            scene.link("The verdict on the faulty file", role, "submission", faulty.pk)
        submission = _upload(role, round, forecast)
        if submission.status != Submission.Status.ACCEPTED:
            scene.warnings.append(
                f"The file of {role.name} follows the template, and was rejected all the same."
            )
            scene.link("The verdict on a file that follows the template", role, "submission", submission.pk)
        elif role == HERON:
            scene.link("The verdict on a good file", role, "submission", submission.pk)
    scene.notes += [
        "The teams are approved, and have sent whatever else the rules ask for.",
        f"Three have uploaded. The first file of {TERN.name} had a slip, so it has sent another.",
        f"Until you close the round, you can upload a file of your own as {GUEST.name}.",
        f"If its name has a model in it, call it {round.key}-{GUEST.model}.csv.",
    ]
    scene.link("Upload a file of your own", GUEST, "submit", challenge.slug)
    scene.link("The overview, with who has sent a file", ORGANIZER, "run", challenge.slug)
    scene.link("The mail that teams would have got", ORGANIZER, "admin:core_outgoingmail_changelist")
    return scene


def _upload(role: Role, round: Round, forecast: Forecast) -> Submission:
    """Submit the forecast as a file of the role's team, and return the submission with its verdict."""
    data = as_file(round.challenge.definition, round.key, forecast)
    upload = Upload(f"{round.key}-{role.model}.csv", data)
    submission = submit_forecast(_enrollment(role), round, upload, timezone.now())
    run_work(Submission, submission.pk, judge_submission)
    submission.refresh_from_db()
    return submission


def close_round() -> Scene:
    """Let the deadline pass and publish the forecasts, so that the ensembles and baselines are built."""
    challenge = Challenge.objects.get()
    round = challenge.rounds.get()
    clock.move_to(round.closes_at + dt.timedelta(hours=1))
    set_switches(challenge, _organizer(), forecasts_published=True)
    evaluate_now(challenge)
    scene = Scene(["The deadline has passed, and the forecasts are published."])
    if challenge.definition.scoring.hold_ensemble:
        scene.notes.append("Your ensembles wait for you to issue them. The rehearsal has done that for you.")
    for ensemble in ensembles_of(challenge):
        try:
            if not current_issue(round, ensemble.key):
                issue(round, _organizer(), ensemble=ensemble.key)
        except Refusal as refusal:
            scene.warnings.append(f"{ensemble.name} could not be issued. {refusal.detail}")
    if nobody_can_be_designated(challenge.definition):
        scene.warnings.append(
            "By default, a model joins the ensemble only if its description says designated_model: true. "
            "The form for descriptions has no such field, so you would have to choose the members yourself."
        )
    evaluate_now(challenge)
    scene.notes += _what_was_built(challenge)
    scene.link_results("The forecasts", PUBLIC, "results:forecasts", round)
    scene.link_results("The map", PUBLIC, "results:map", round)
    scene.link("The review of the ensemble", ORGANIZER, "run-ensemble", challenge.slug, round.key)
    scene.link("The Submit page, after the deadline", HERON, "submit", challenge.slug)
    return scene


def _what_was_built(challenge: Challenge) -> list[str]:
    """Return sentences that name the ensembles and the baselines that have a forecast."""
    built = [entrant for entrant in built_entrants(challenge) if entrant.forecasts]
    names = [entrant.ensemble.name if entrant.ensemble else BASELINE_NAMES[entrant.key] for entrant in built]
    sentences = [f"The portal has built {listing(map(quote, names), len(names))}."] if names else []
    if all(entrant.ensemble for entrant in built):
        sentences.append("None of the baselines that are switched on suits this round.")
    return sentences


def score_round() -> Scene:
    """Let the round's periods pass, load their synthetic truth, and score the forecasts."""
    challenge = Challenge.objects.get()
    round = challenge.rounds.get()
    period_ends = [challenge.definition.end_of_day(end) for end in round.period_ends]
    clock.move_to(max([round.closes_at, *period_ends]) + 2 * _DAY)
    truth = _made_up_truth(challenge)
    loaded_as_history = before_round(truth, challenge.definition, round.key).history(challenge.definition)
    _load(challenge, truth.without(loaded_as_history), TruthOptions())
    evaluate_now(challenge)
    scene = Scene([f"Synthetic truth for {round.covers} is loaded. Only organizers see the scores so far."])
    scene.link("The truth", ORGANIZER, "run-truth", challenge.slug)
    scene.link_results("The leaderboard, before it is public", ORGANIZER, "admin-results:leaderboard", round)
    scene.link_results("The leaderboard, while it is withheld", PUBLIC, "results:leaderboard", round)
    return scene


def publish_scores() -> Scene:
    """Publish the scores and the truth."""
    challenge = Challenge.objects.get()
    round = challenge.rounds.get()
    set_switches(challenge, _organizer(), scores_published=True, truth_published=True)
    evaluate_now(challenge)
    scene = Scene(["The scores and the truth are published. That was the whole round."])
    scene.link_results("The leaderboard", PUBLIC, "results:leaderboard", round)
    scene.link_results("The forecasts, beside the truth", PUBLIC, "results:forecasts", round)
    scene.link("The front page", PUBLIC, "challenge", challenge.slug)
    for role in (HERON, GUEST):
        if accepted := _enrollment(role).submissions.filter(status=Submission.Status.ACCEPTED).latest_first():
            label = "The scores of your own file" if role == GUEST else "The scores of a team's file"
            scene.link(label, role, "submission", accepted[0].pk)
    return scene


def _organizer() -> Team:
    """Return the scratch portal's organizer."""
    return Team.objects.get(email=ORGANIZER.email)


def _enrollment(role: Role) -> Enrollment:
    """Return the model of the role's team."""
    return Enrollment.objects.get(team__email=role.email)


def _made_up_truth(challenge: Challenge) -> Observations:
    """Return the truth that the first step made up."""
    return Observations.unpack(files.load(_TRUTH), lambda: challenge.definition.questions[0])


def _load(challenge: Challenge, truth: Observations, options: TruthOptions) -> None:
    """Write the truth as files and load those, unless it is empty."""
    tables = truth_files(challenge.definition, truth)
    uploads = [Upload(f"synthetic-truth-{number}.csv", data) for number, data in enumerate(tables, 1)]
    if uploads:
        load_truth(challenge, uploads, options, _organizer(), limits=_TRUTH_LIMITS)


@dataclass(frozen=True)
class Step:
    """One step of a rehearsal."""

    title: str
    # This is on the button that plays it.
    action: str
    # That of the first step takes the `Copy`.
    play: Callable[..., Scene]


STEPS = (
    Step("Teams enroll", "Start the rehearsal", enroll_teams),
    Step("Teams upload", "Let the teams upload", upload_forecasts),
    Step("The round closes", "Close the round", close_round),
    Step("Truth comes in", "Load synthetic truth", score_round),
    Step("The leaderboard appears", "Publish the scores", publish_scores),
)


def play(position: int, *arguments: Copy) -> dict[str, Any]:
    """Play the step at that position, and return its scene as a dictionary."""
    return asdict(STEPS[position].play(*arguments))
