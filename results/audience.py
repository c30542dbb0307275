"""A challenge's results as one audience may see them. Pages, the API and exports all read through this."""

from collections import Counter
from collections.abc import Container, Mapping
from copy import copy
from dataclasses import dataclass, replace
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
from scoring.ensembles.afterwards import rounds_stated_as_afterwards
from scoring.ensembles.withholding import with_withholdings
from scoring.entrants import (
    BASELINE_NAMES,
    FROM_TRUTH,
    PORTAL,
    Entrant,
    built_entrants,
    choose_baseline,
    ensembles_of,
    team_entrants,
)
from scoring.models import (
    BuiltForecast,
    Evaluation,
    NamedEnsemble,
    SavedSelection,
    Scorecard,
    TruthVersion,
    Withholding,
)
from scoring.runs.cells import Cells, cells_of, signature
from scoring.truth import Knowledge, current_truth, history_source
from scoring.truth.versions import standing_versions, visible_versions
from submissions.counting import Counted, counting
from teams.accounts import Viewer
from web.refusals import Refusal, invalid, not_found

# This marks what an ensemble gives for a round that had closed before the ensemble was made.
MADE_AFTERWARDS = "made afterwards"
# These words can stand for a round wherever results are read.
LATEST = "latest"
LATEST_ISSUED = "latest-issued"


@dataclass(frozen=True)
class Results:
    """One question's results for one audience. The default audience is the public."""

    challenge: Challenge
    # This is set for an organizer, from whom nothing is withheld.
    sees_all: bool = False
    # If this is set, teams and models that have an alias go by their real names.
    real_names: bool = False
    # This is the position of the question that is shown.
    position: int = 0
    # A page shows this one of the question's targets, unless its address names another.
    opens_on: str = ""

    @classmethod
    def for_viewer(cls, viewer: Viewer, slug: str) -> "Results":
        """Return a challenge's results as a visitor may see them. Its organizers see everything.

        Refuse with a 404 if no challenge has that slug, or if it is a draft that the visitor does not
        organize.
        """
        challenge = get_challenge(viewer, slug)
        is_organizer = organizes(viewer, challenge)
        return cls(challenge, sees_all=is_organizer, real_names=is_organizer)

    @classmethod
    def for_organizer(cls, challenge: Challenge) -> "Results":
        """Return a challenge's results with nothing withheld, and with real names."""
        return cls(challenge, sees_all=True, real_names=True)

    @cached_property
    def definition(self) -> Definition:
        """Return the challenge's definition."""
        return self.challenge.definition

    @property
    def cells(self) -> Cells:
        """Return the question's cells in all rounds, by today's definition."""
        return cells_of(self.definition)[self.position]

    @property
    def question(self) -> Question:
        """Return the question that these results are about."""
        return self.definition.questions[self.position]

    @property
    def kind(self) -> Kind:
        """Return the kind of forecast that the question asks for."""
        return self.definition.kinds[self.position]

    def grid(self, round_id: str) -> Grid:
        """Return the question's cells in one round."""
        return grids_of(self.definition, round_id)[self.position]

    def of_question(self, question: Question, opens_on: str = "") -> "Results":
        """Return the same results for another question and default target. What has been read is kept."""
        other = copy(self)
        object.__setattr__(other, "position", question.position)
        object.__setattr__(other, "opens_on", opens_on)
        return other

    @property
    def default_target(self) -> str:
        """Return the target to show if none is named: the one that a page opens on, or else the first."""
        return self.opens_on or self.question.target_names[0]

    def questions_asked_by(self, query: Mapping[str, Any]) -> list[Question]:
        """Return the questions that fit a query's `target` and `output_type`, a target's quantiles first.

        A parameter that is empty does not narrow them. Refuse with a 404 if no question fits.
        """
        target = self.target_name(query.get("target", ""))
        output_type = query.get("output_type", "")
        questions = self.definition.questions_about(target) if target else self.definition.questions
        fitting = [
            question for question in questions if output_type in ("", question.output_type, question.kind)
        ]
        if not fitting:
            raise not_found("output type")
        return fitting

    def asked_by(self, query: Mapping[str, Any]) -> "Results":
        """Return the results of the first question that fits a query's `target` and `output_type`.

        Refuse with a 404 if no question fits.
        """
        return self.of_question(self.questions_asked_by(query)[0])

    @property
    def shows_scores(self) -> bool:
        """Return whether the audience may see scores."""
        return self.sees_all or self.challenge.scores_published

    @property
    def shows_forecasts(self) -> bool:
        """Return whether the audience may see forecasts."""
        return self.sees_all or self.challenge.forecasts_published

    @property
    def shows_truth(self) -> bool:
        """Return whether the audience may see the truth."""
        return self.sees_all or self.challenge.truth_published

    @property
    def shows_cell_scores(self) -> bool:
        """Return whether scores by location may be shown. They give the truth away, so they need it too."""
        return self.shows_scores and self.shows_truth

    def require(self, *, scores: bool = False, forecasts: bool = False, truth: bool = False) -> None:
        """Refuse unless the audience may see all that is asked for, and name what is not published."""
        withheld = []
        if scores and not self.shows_scores:
            withheld.append("the scores")
        if forecasts and not self.shows_forecasts:
            withheld.append("the forecasts")
        if truth and not self.shows_truth:
            withheld.append("the truth")
        if withheld:
            raise Refusal("not_published", f"The organizers have not published {' or '.join(withheld)}.")

    @cached_property
    def schedule(self) -> Schedule:
        """Return the challenge's rounds at one moment, which holds for all that one request shows."""
        return Schedule(self.challenge)

    @cached_property
    def closed_rounds(self) -> list[str]:
        """Return the ids of the rounds whose forecasts no team can change any more."""
        return [round.key for round in self.schedule.closed_rounds()]

    @property
    def rounds(self) -> list[str]:
        """Return the ids of the rounds whose forecasts and scores of single cells may be shown.

        An organizer gets every round, and anyone else only those that have closed for everyone.
        """
        return self.definition.round_ids if self.sees_all else self.closed_rounds

    def round_called(self, key: str) -> str:
        """Return the id of the round that `LATEST` or `LATEST_ISSUED` stands for. Any other text stays.

        The latest round is the last that has closed for everyone and has a team's forecast. It is the same
        for an organizer. Refuse with a 404 if there is none.
        """
        if key not in (LATEST, LATEST_ISSUED):
            return key
        if not self.shows_scores:
            self.require(forecasts=True)
        for round_id in reversed(self.closed_rounds):
            if any(self._makes_round_count(entrant, round_id, key) for entrant in self.everyone):
                return round_id
        lacking = "forecasts" if key == LATEST else "an issued ensemble"
        raise Refusal("not_found", f"No round has closed with {lacking} yet.", 404)

    def _makes_round_count(self, entrant: Entrant, round_id: str, word: str) -> bool:
        """Return whether the model has what a round needs to be the `LATEST`, or the `LATEST_ISSUED`."""
        if word == LATEST:
            return bool(entrant.enrollment and entrant.rounds_behind(self.definition, round_id))
        built = entrant.forecasts.get(round_id) if entrant.key == self.official_ensemble.key else None
        return isinstance(built, BuiltForecast) and bool(built.issue)

    def require_round(self, key: str) -> str:
        """Return the id of the round that `round_called` finds, but refuse one that may not be shown yet."""
        key = self.round_called(key)
        if key not in self.definition.round_ids:
            raise not_found("round")
        if key not in self.rounds:
            raise Refusal("round_open", f"Round {key} has not closed for everyone.")
        return key

    def target_name(self, label: str) -> str:
        """Return the name of the target that a name or an alias means, or "" for an empty label.

        Refuse an unknown label with a 404.
        """
        if not label:
            return ""
        position = self.definition.find_target(label)
        if position == UNKNOWN:
            raise not_found("target")
        return self.definition.target_names[position]

    @property
    def ranks_targets_together(self) -> bool:
        """Return whether pages open on one board for all targets, and not on a board for each."""
        return not self.definition.scoring.per_target and len(self.definition.questions) == 1

    def board_target(self, label: str = "") -> str:
        """Return the target of a page's board: the one named, or else the default. "" stands for all.

        The default is all targets if they are ranked together, and otherwise `default_target`. Refuse an
        unknown label with a 404.
        """
        if label:
            return self.target_name(label)
        return "" if self.ranks_targets_together else self.default_target

    @cached_property
    def _counted(self) -> Counted:
        """Return the files that count, by enrollment and round."""
        return counting(self.challenge)

    @cached_property
    def everyone(self) -> list[Entrant]:
        """Return every model with a forecast, including those that the audience may not see."""
        of_teams = team_entrants(self.challenge, self._counted)
        return with_withholdings(self.challenge, of_teams + built_entrants(self.challenge, self.ensembles))

    def withholdings(self, round_id: str) -> list[Withholding]:
        """Return a round's withheld locations, or none unless the audience may see its forecasts."""
        if not self.shows_forecasts or round_id not in self.rounds:
            return []
        return list(Withholding.objects.filter(round__challenge=self.challenge, round__key=round_id))

    @cached_property
    def ensembles(self) -> list[NamedEnsemble]:
        """Return the challenge's ensembles, in the order in which they were made."""
        return ensembles_of(self.challenge)

    @property
    def official_ensemble(self) -> NamedEnsemble:
        """Return the ensemble that leads the pages and the sentences."""
        return next(ensemble for ensemble in self.ensembles if ensemble.is_official)

    @cached_property
    def made_afterwards(self) -> dict[str, list[str]]:
        """Return by an ensemble's key the ids of the rounds that had closed before it was made, if any had.

        Rounds that are not issued are included, since their scores may be public.
        """
        by_key = {entrant.key: entrant.rounds_made_afterwards for entrant in self.everyone}
        by_key |= rounds_stated_as_afterwards(self.everyone)
        return {key: round_ids for key, round_ids in by_key.items() if round_ids}

    def is_made_afterwards(self, key: str, round_id: str) -> bool:
        """Return whether the model with that key is an ensemble that was made after the round had closed."""
        return round_id in self.made_afterwards.get(key, ())

    def label_in(self, key: str, round_id: str) -> str:
        """Return a model's label for a picture of one round, which says so if it was made afterwards."""
        label = self.labels[key]
        return f"{label} ({MADE_AFTERWARDS})" if self.is_made_afterwards(key, round_id) else label

    @cached_property
    def entrants(self) -> dict[str, Entrant]:
        """Return the models that may be shown, by key. The portal's come first, then the teams' by name.

        There are none unless the audience may see scores or forecasts. A baseline that is made from the truth
        is left out unless the audience may see the truth.
        """
        if not (self.shows_scores or self.shows_forecasts):
            return {}
        shown = [self._as_shown(entrant) for entrant in self.everyone if self._shows(entrant)]
        shown.sort(key=lambda entrant: self.model(entrant).casefold() if entrant.enrollment else "")
        return {entrant.key: entrant for entrant in shown}

    def _shows(self, entrant: Entrant) -> bool:
        """Return whether the audience may see that model."""
        if entrant.key in FROM_TRUTH and not self.shows_truth:
            return False
        if self.shows_scores:
            return True
        return self.shows_forecasts and any(round_id in entrant.forecasts for round_id in self.rounds)

    def _as_shown(self, entrant: Entrant) -> Entrant:
        """Return a model as the audience sees it. The public has only an ensemble's issued rounds."""
        if not entrant.ensemble or self.sees_all:
            return entrant
        built = cast(dict[str, BuiltForecast], entrant.forecasts)
        issued = {round_id: forecast for round_id, forecast in built.items() if forecast.issue}
        return replace(entrant, forecasts=issued)

    def entrant_called(self, name: str) -> Entrant:
        """Return the model that the audience knows by that name, or else the one with that key.

        Case is ignored. Refuse a name that fits no model which the audience may see.
        """
        wanted = name.strip().casefold()
        for key, label in self.labels.items():
            if label.casefold() == wanted:
                return self.entrants[key]
        for key, entrant in self.entrants.items():
            if key.casefold() == wanted:
                return entrant
        raise invalid(f"There is no model {unknown(name, list(self.labels.values()))}", "unknown_model")

    def baseline(self, among: Container[str] | None = None) -> Entrant | None:
        """Return the challenge's baseline among the models with those keys, or among all, or None.

        It is the same for every audience, so it may be a model that this audience may not see.
        """
        candidates = [entrant for entrant in self.everyone if among is None or entrant.key in among]
        return choose_baseline(self.definition, candidates)

    def entrant(self, key: str) -> Entrant:
        """Return the model with that key, but refuse one that the audience may not see."""
        if key not in self.entrants:
            raise not_found("model")
        return self.entrants[key]

    def model(self, entrant: Entrant) -> str:
        """Return a model's name as the audience knows it, which may be an alias."""
        if entrant.ensemble:
            return entrant.ensemble.name
        if entrant.enrollment is None:
            return BASELINE_NAMES[entrant.key]
        return entrant.enrollment.model if self.real_names else entrant.enrollment.public_model

    def team(self, entrant: Entrant) -> str:
        """Return the name of a model's team as the audience knows it. No team can pass for the portal."""
        if entrant.enrollment is None:
            return PORTAL
        name = entrant.enrollment.team.name if self.real_names else entrant.enrollment.team.public_name
        return f"{name} (participant)" if text_key(name) == text_key(PORTAL) else name

    @cached_property
    def labels(self) -> dict[str, str]:
        """Return each shown model's name by key, with its team's name where two models share a name."""
        names = {key: self.model(entrant) for key, entrant in self.entrants.items()}
        uses = Counter(names.values())
        return {
            key: name if uses[name] == 1 else f"{name} ({self.team(self.entrants[key])})"
            for key, name in names.items()
        }

    @cached_property
    def evaluation(self) -> Evaluation | None:
        """Return the latest finished scoring run, or None. All that one request shows comes from it."""
        finished_runs = self.challenge.evaluations.filter(state=Evaluation.State.DONE)
        return finished_runs.select_related("truth_version").first()

    @cached_property
    def running(self) -> Evaluation | None:
        """Return the scoring run that is waiting or under way, or None if there is none."""
        return self.challenge.evaluations.filter(state__in=Evaluation.UNFINISHED).first()

    @property
    def open_rounds_with_truth(self) -> list[str]:
        """Return the scored rounds that still take uploads, where scores could give the truth away."""
        scored_rounds = self.evaluation.scored_rounds if self.evaluation else []
        return [
            round.key
            for round in self.schedule.rounds
            if round.key in scored_rounds and self.schedule.takes_uploads(round)
        ]

    @property
    def is_up_to_date(self) -> bool:
        """Return whether the latest scoring run has caught up with every change to the challenge."""
        run = self.evaluation
        if not run or self.running:
            return False
        # After an upgrade, the stored scores may be of a form that has to be made again.
        return run.revision >= self.challenge.revision and run.signature == signature(self.definition)

    @cached_property
    def truth_version(self) -> TruthVersion | None:
        """Return the truth version that the latest run scored against, or else the current one."""
        if self.evaluation and self.evaluation.truth_version:
            return self.evaluation.truth_version
        return current_truth(self.challenge)

    @property
    def truth_numbers(self) -> list[int]:
        """Return the numbers of the truth versions that the audience may choose, the latest first."""
        versions = visible_versions(self.challenge, for_public=not self.sees_all)
        return [version.number for version in versions if version.number]

    @cached_property
    def observations(self) -> Observations | None:
        """Read the truth of all questions, or return None if there is none that the audience may see."""
        return self.truth_version.read() if self.truth_version and self.shows_truth else None

    def known_at(self, round_id: str) -> Observations:
        """Return the truth as it was known when the round closed. Refuse unless the audience may see it."""
        self.require(truth=True)
        knowledge = Knowledge(self.challenge, for_public=not self.sees_all)
        return knowledge.at(known_by(get_round(self.challenge, round_id)))

    @property
    def truth(self) -> Observed | None:
        """Return the question's truth, or None if there is none that the audience may see."""
        return None if self.observations is None else self.observations.of(self.question)

    @property
    def history(self) -> Observed | None:
        """Return the question's history for baselines, or None if the audience may see none."""
        source = history_source(self.challenge) if self.shows_truth else None
        if source is None:
            return None
        observed = self.truth if source == self.truth_version else source.read().of(self.question)
        return None if observed is None else observed.history

    @cached_property
    def cards(self) -> dict[str, Scorecard]:
        """Return the latest run's scorecards by key, with the truth's and those of hidden models.

        Nothing is withheld from the audience here, so read them through `Scored`.
        """
        if not self.evaluation:
            return {}
        return {card.key: card for card in self.evaluation.scorecards.defer("sources")}

    @cached_property
    def checklists(self) -> dict[str, Checklist]:
        """Return the checklist of each team's model among `everyone`, by key."""
        enrollments = [entrant.enrollment for entrant in self.everyone if entrant.enrollment]
        checklists = checklists_of(self.challenge, enrollments, self._counted, self.schedule)
        return {str(checklist.enrollment.pk): checklist for checklist in checklists}

    @cached_property
    def saved_selections(self) -> list[SavedSelection]:
        """Return the saved selections. One whose truth version was rolled back follows the current truth."""
        selections = list(self.challenge.selections.all())
        if any(saved.parameters.get("truth") for saved in selections):
            standing_numbers = {version.number for version in standing_versions(self.challenge)}
            for saved in selections:
                if saved.parameters.get("truth") not in standing_numbers:
                    saved.parameters = saved.parameters | {"truth": None}
        return selections

    @property
    def horizons(self) -> list[int]:
        """Return every horizon of any question and round, in order."""
        horizons: set[int] = set()
        for cells in cells_of(self.definition):
            if cells.question.periods:
                for grid in cells.grids:
                    horizons.update(grid.horizons)
        return sorted(horizons)

    def has_forecasts(self, round_id: str) -> bool:
        """Return whether the round asks this question, and a team has a forecast that counts in it."""
        is_sent = any(entrant.enrollment and round_id in entrant.forecasts for entrant in self.everyone)
        return is_sent and bool(self.grid(round_id).size)
