"""A challenge's results as one audience may see them. Pages, the API and exports all read through this."""

from collections import Counter
from collections.abc import Container, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, cast

from django.utils.functional import cached_property

from challenges.access import get_challenge, get_round, organizes
from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import known_by
from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import Grid, grids_of
from formats.kinds import Kind
from formats.locations import UNKNOWN
from formats.text import key as text_key
from formats.text import unknown
from formats.truth import Observed
from formats.truth.observations import Observations
from participation.eligibility import Checklist, checklists_of
from scoring.entrants import (
    BUILT_NAMES,
    ENSEMBLE,
    FROM_TRUTH,
    PORTAL,
    Entrant,
    built_entrants,
    choose_baseline,
    team_entrants,
)
from scoring.models import BuiltForecast, Evaluation, SavedSelection, Scorecard, TruthVersion
from scoring.runs.cells import Cells, cells_of, signature
from scoring.truth import Knowledge, current_truth, history_source
from scoring.truth.versions import standing_versions, visible_versions
from submissions.counting import Counted, counting
from teams.accounts import Viewer
from web.refusals import Refusal, invalid, not_found


@dataclass(frozen=True)
class Results:
    """One question's results for one audience. The default audience is the public."""

    challenge: Challenge
    # An organizer's view: nothing is withheld.
    sees_all: bool = False
    real_names: bool = False
    # The position of the question that is shown.
    position: int = 0

    @classmethod
    def for_viewer(cls, viewer: Viewer, slug: str) -> "Results":
        challenge = get_challenge(viewer, slug)
        is_organizer = organizes(viewer, challenge)
        return cls(challenge, is_organizer, is_organizer)

    @classmethod
    def for_organizer(cls, challenge: Challenge) -> "Results":
        return cls(challenge, sees_all=True, real_names=True)

    @cached_property
    def definition(self) -> Definition:
        return self.challenge.definition

    @property
    def cells(self) -> Cells:
        return cells_of(self.definition)[self.position]

    @property
    def question(self) -> Question:
        return self.definition.questions[self.position]

    @property
    def kind(self) -> Kind:
        return self.definition.kinds[self.position]

    def grid(self, round_id: str) -> Grid:
        return grids_of(self.definition, round_id)[self.position]

    def of_question(self, question: Question) -> "Results":
        """The same results for another question. What has been read so far is kept."""
        other = copy(self)
        object.__setattr__(other, "position", question.position)
        return other

    def questions_asked_by(self, query: Mapping[str, Any]) -> list[Question]:
        """The questions that fit the query's `target` and `output_type`, a target's quantiles first."""
        target, output_type = self.target_name(query.get("target", "")), query.get("output_type", "")
        about = self.definition.questions_about(target) if target else self.definition.questions
        if found := [
            question for question in about if output_type in ("", question.output_type, question.kind)
        ]:
            return found
        raise not_found("output type")

    def asked_by(self, query: Mapping[str, Any]) -> "Results":
        return self.of_question(self.questions_asked_by(query)[0])

    @property
    def shows_scores(self) -> bool:
        return self.sees_all or self.challenge.scores_published

    @property
    def shows_forecasts(self) -> bool:
        return self.sees_all or self.challenge.forecasts_published

    @property
    def shows_truth(self) -> bool:
        return self.sees_all or self.challenge.truth_published

    @property
    def shows_cell_scores(self) -> bool:
        """Whether scores by location may be shown. They give the truth away, so it must be public too."""
        return self.shows_scores and self.shows_truth

    def require(self, *, scores: bool = False, forecasts: bool = False, truth: bool = False) -> None:
        wanted = (
            ("scores", scores, self.shows_scores),
            ("forecasts", forecasts, self.shows_forecasts),
            ("truth", truth, self.shows_truth),
        )
        if withheld := [name for name, needed, shown in wanted if needed and not shown]:
            raise Refusal(
                "not_published", f"The organizers have not published the {' or the '.join(withheld)}."
            )

    @cached_property
    def schedule(self) -> Schedule:
        """The challenge's rounds at one moment, which holds for everything that one request shows."""
        return Schedule(self.challenge)

    @cached_property
    def closed_rounds(self) -> list[str]:
        """The rounds whose forecasts no team can change any more."""
        return [round.key for round in self.schedule.closed_rounds()]

    @property
    def rounds(self) -> list[str]:
        """The rounds whose forecasts and per-cell scores may be shown."""
        return self.definition.round_ids if self.sees_all else self.closed_rounds

    def require_round(self, key: str) -> str:
        if key not in self.definition.round_ids:
            raise not_found("round")
        if key not in self.rounds:
            raise Refusal("round_open", f"Round {key} has not closed for everyone.")
        return key

    def target_name(self, label: str) -> str:
        if label and self.definition.find_target(label) == UNKNOWN:
            raise not_found("target")
        return label and self.definition.target_names[self.definition.find_target(label)]

    @property
    def ranks_targets_together(self) -> bool:
        return not self.definition.scoring.per_target and len(self.definition.questions) == 1

    def board_target(self, label: str = "") -> str:
        """The target that a page's board is for, where "" stands for all."""
        return self.target_name(label) or (
            "" if self.ranks_targets_together else self.question.target_names[0]
        )

    @cached_property
    def _counted(self) -> Counted:
        return counting(self.challenge)

    @cached_property
    def everyone(self) -> list[Entrant]:
        """Every model with a forecast, including those that the audience may not see."""
        return team_entrants(self.challenge, self._counted) + built_entrants(self.challenge)

    @cached_property
    def entrants(self) -> dict[str, Entrant]:
        """By key, the models that may be shown."""
        if not (self.shows_scores or self.shows_forecasts):
            return {}
        ordered = sorted(
            map(self._as_shown, filter(self._shows, self.everyone)),
            key=lambda entrant: self.model(entrant).casefold() if entrant.enrollment else "",
        )
        return {entrant.key: entrant for entrant in ordered}

    def _shows(self, entrant: Entrant) -> bool:
        if entrant.key in FROM_TRUTH and not self.shows_truth:
            return False
        return self.shows_scores or (
            self.shows_forecasts and any(key in entrant.forecasts for key in self.rounds)
        )

    def _as_shown(self, entrant: Entrant) -> Entrant:
        """The model as the audience sees it. The public has only the ensemble's issued rounds."""
        if entrant.key != ENSEMBLE or self.sees_all:
            return entrant
        built = cast(dict[str, BuiltForecast], entrant.forecasts)
        return Entrant(ENSEMBLE, {key: own for key, own in built.items() if own.issue})

    def entrant_called(self, name: str) -> Entrant:
        """The model with that key, or with that name as the audience knows it."""
        wanted = name.strip().casefold()
        by_label = [key for key, label in self.labels.items() if label.casefold() == wanted]
        by_key = [key for key in self.labels if key.casefold() == wanted]
        if keys := by_label or by_key:
            return self.entrants[keys[0]]
        raise invalid(f"There is no model {unknown(name, list(self.labels.values()))}", "unknown_model")

    def baseline(self, among: Container[str] | None = None) -> Entrant | None:
        """The baseline of the models with those keys. It is the same for every audience."""
        return choose_baseline(self.definition, [e for e in self.everyone if among is None or e.key in among])

    def entrant(self, key: str) -> Entrant:
        if key not in self.entrants:
            raise not_found("model")
        return self.entrants[key]

    def model(self, entrant: Entrant) -> str:
        if entrant.enrollment is None:
            return BUILT_NAMES[entrant.key]
        return entrant.enrollment.model if self.real_names else entrant.enrollment.public_model

    def team(self, entrant: Entrant) -> str:
        if entrant.enrollment is None:
            return PORTAL
        name = entrant.enrollment.team.name if self.real_names else entrant.enrollment.team.public_name
        return f"{name} (participant)" if text_key(name) == text_key(PORTAL) else name

    @cached_property
    def labels(self) -> dict[str, str]:
        """By key: the model's name, with its team's where two models share a name."""
        names = {key: self.model(entrant) for key, entrant in self.entrants.items()}
        uses = Counter(names.values())
        return {
            key: name if uses[name] == 1 else f"{name} ({self.team(self.entrants[key])})"
            for key, name in names.items()
        }

    @cached_property
    def evaluation(self) -> Evaluation | None:
        """The latest finished run. Everything that one request shows comes from it."""
        return (
            self.challenge.evaluations.filter(state=Evaluation.State.DONE)
            .select_related("truth_version")
            .first()
        )

    @cached_property
    def running(self) -> Evaluation | None:
        return self.challenge.evaluations.filter(state__in=Evaluation.UNFINISHED).first()

    @property
    def open_rounds_with_truth(self) -> list[str]:
        """The scored rounds that still take uploads, where a team's scores could give the truth away."""
        scored = self.evaluation.scored_rounds if self.evaluation else []
        schedule = self.schedule
        return [
            round.key for round in schedule.rounds if round.key in scored and schedule.takes_uploads(round)
        ]

    @property
    def is_up_to_date(self) -> bool:
        run = self.evaluation
        if not run or self.running:
            return False
        # After an upgrade, the stored scores may be of a form that has to be made again.
        return run.revision >= self.challenge.revision and run.signature == signature(self.definition)

    @cached_property
    def truth_version(self) -> TruthVersion | None:
        return (self.evaluation and self.evaluation.truth_version) or current_truth(self.challenge)

    @property
    def truth_numbers(self) -> list[int]:
        """The numbers of the truth versions that the audience may choose, the latest first."""
        versions = visible_versions(self.challenge, for_public=not self.sees_all)
        return [version.number for version in versions if version.number]

    @cached_property
    def observations(self) -> Observations | None:
        return self.truth_version.read() if self.truth_version and self.shows_truth else None

    def known_at(self, round_id: str) -> Observations:
        """The truth as it was known when the round closed."""
        self.require(truth=True)
        knowledge = Knowledge(self.challenge, for_public=not self.sees_all)
        return knowledge.at(known_by(get_round(self.challenge, round_id)))

    @property
    def truth(self) -> Observed | None:
        return None if self.observations is None else self.observations.of(self.question)

    @property
    def history(self) -> Observed | None:
        source = history_source(self.challenge) if self.shows_truth else None
        if source is None:
            return None
        observed = self.truth if source == self.truth_version else source.read().of(self.question)
        return None if observed is None else observed.history

    @cached_property
    def cards(self) -> dict[str, Scorecard]:
        """The latest run's scorecards, by the model's key. Read them through `Scored`."""
        return (
            {card.key: card for card in self.evaluation.scorecards.defer("sources")}
            if self.evaluation
            else {}
        )

    @cached_property
    def checklists(self) -> dict[str, Checklist]:
        """By key, the checklist of each team's model among `everyone`."""
        enrollments = [entrant.enrollment for entrant in self.everyone if entrant.enrollment]
        rows = checklists_of(self.challenge, enrollments, self._counted, self.schedule)
        return {str(row.enrollment.pk): row for row in rows}

    @cached_property
    def saved_selections(self) -> list[SavedSelection]:
        """The saved selections. One whose truth version was rolled back follows the current truth."""
        rows = list(self.challenge.selections.all())
        if any(row.parameters.get("truth") for row in rows):
            standing = {version.number for version in standing_versions(self.challenge)}
            for row in rows:
                if row.parameters.get("truth") not in standing:
                    row.parameters = row.parameters | {"truth": None}
        return rows

    @property
    def horizons(self) -> list[int]:
        """Every horizon of any question and round, in order."""
        grids = (
            grid for cells in cells_of(self.definition) if cells.question.periods for grid in cells.grids
        )
        return sorted({horizon for grid in grids for horizon in grid.horizons})

    def has_forecasts(self, round_id: str) -> bool:
        """Whether the round asks this question, and a team has a forecast that counts in it."""
        is_sent = any(entrant.enrollment and round_id in entrant.forecasts for entrant in self.everyone)
        return is_sent and bool(self.grid(round_id).size)
