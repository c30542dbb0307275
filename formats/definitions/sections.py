"""The sections of a definition that stand alone."""

import json
from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints, field_validator, model_validator

from formats.definitions.choices import STANDARD_METHOD, MethodName, RankingScore
from formats.locations import Name
from formats.schema import Day, Finite, Section, Text

PAGES = ("overview", "target", "data", "participation", "evaluation", "timeline")
LEAST_SHARE = 0.75
# A definition of format 1 was written before these fields of `scoring` had their present defaults. Where it
# leaves one out, it means the value below. Nothing else may depend on the number of the format.
RULES_OF_FORMAT_1 = {"least_share": 0.0, "first_baseline": "history", "closed_rounds_only": False}
# These fields are always written out, so that they stay as they are when a definition changes its format.
WRITTEN_RULES = tuple(RULES_OF_FORMAT_1)
# The keys of the baselines that the portal builds. `scoring.baseline` may be one of them.
PORTAL_BASELINES = ("baseline-no-change", "baseline-history", "baseline-uniform", "baseline-absent")


class Checks(Section):
    sum_tolerance: float = Field(default=0.02, ge=0, lt=1)
    extra_columns: Literal["warn", "reject"] = "warn"
    # "dated": files are called YYYY-MM-DD-model.csv.
    file_name: Literal["any", "dated"] = "any"
    point: bool = True
    negative_values: bool = False
    # The targets whose values must be below their location's population.
    below_population: tuple[Name, ...] = ()
    # Whether a verdict warns of what the hubverse's validator would refuse. None: if it came from a hub.
    hub_validator: bool | None = None


class Scoring(Section):
    rank_by: RankingScore | None = None
    per_target: bool = False
    carry_forward: bool = False
    # The log score of a probability of exactly 0. None: minus infinity.
    zero_score: Finite | None = Field(default=None, le=0)
    # No log score is lower than this.
    floor: Finite | None = Field(default=None, le=0)
    # The model that scales relative skill, if it takes part. Otherwise the portal's own baseline.
    baseline: str = ""
    baselines: tuple[Literal["uniform", "absent", "history"], ...] = ("uniform", "absent", "history")
    # Whether weekly and daily questions get the "no change" baseline. None: if there are other baselines.
    no_change: bool | None = None
    # What ranks. "auto": the mean where the eligible models have the same cells, else their shared cells.
    compare: Literal["auto", "mean", "shared"] = "auto"
    # Of a board's cells, the share that a model needs for a rank.
    least_share: float = Field(default=LEAST_SHARE, ge=0, le=1)
    # Which of the portal's baselines is tried first, to scale relative skill.
    first_baseline: Literal["no_change", "history"] = "no_change"
    # Whether public boards leave out the rounds that have not closed for everyone.
    closed_rounds_only: bool = True
    # The selection that boards open on, until an organizer picks an official one.
    opens_on: Literal["all", "latest_season"] = "all"
    # The method that combines the ensemble's members. A question that it does not support gets the standard
    # one. Dumps leave the default out, since they go into the fingerprints of what is stored.
    ensemble: MethodName = Field(default=STANDARD_METHOD, exclude_if=lambda name: name == STANDARD_METHOD)
    # Whether the ensemble's quantiles of counts are rounded outward, or the targets whose are.
    round_outward: bool | tuple[Name, ...] = False
    # Whether a round's ensemble stays private until an organizer issues it.
    hold_ensemble: bool = False
    # Whether a model joins ensembles by default only if its metadata says `designated_model: true`.
    # Otherwise it joins unless its metadata says false.
    needs_designation: bool = False

    @model_validator(mode="before")
    @classmethod
    def _null_is_left_out(cls, fields: Any) -> Any:
        """Read a rule that is null as one that is left out. Older stored definitions say it in that way."""
        if not isinstance(fields, dict):
            return fields
        nulls = [name for name in WRITTEN_RULES if fields.get(name) is None]
        return {name: value for name, value in fields.items() if name not in nulls}

    @property
    def rules_left_out(self) -> list[str]:
        """The names of the `WRITTEN_RULES` that the source of this section did not give."""
        return [name for name in WRITTEN_RULES if name not in self.model_fields_set]

    @property
    def has_no_change(self) -> bool:
        return bool(self.baselines) if self.no_change is None else self.no_change

    def can_stand_in(self, sent_for: str, round_id: str) -> bool:
        """Whether a forecast that was sent for one round can stand in that round."""
        return sent_for == round_id or (self.carry_forward and sent_for < round_id)


class Participation(Section):
    approval: bool = True
    several_models: bool = False
    # "team-model": two halves, each of fewer than 15 letters, digits or underscores.
    # "hub": the same with longer halves, which may hold a plus.
    model_names: Literal["any", "team-model", "hub"] = "any"
    registration_closes: Literal["first_round", "last_round", "never"] | Day = "first_round"


class Eligibility(Section):
    rounds: Literal["first", "every", "any"] = "first"
    description: Literal["no", "any_time", "before_first_deadline"] = "any_time"
    data_request: bool = False


class Terms(Section):
    participation: Text = ""
    data_use: Text = ""
    # Who may download a dataset, unless the organizer chooses otherwise for it.
    data_access: Literal["open", "terms", "request"] = "terms"


class Part(Section):
    """One part of a model description."""

    key: Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
    title: Name
    prompt: Text = ""
    headings: tuple[Name, ...] = ()
    # "heading": the part must be there but may be left blank.
    required: Literal["answer", "heading", "no"] = "answer"
    holds: Literal["text", "team_name", "people", "people_with_email", "agreement", "signature", "date"] = (
        "text"
    )
    max_words: int | None = Field(default=None, ge=1)
    # False keeps the answers from the public, whatever the part holds. None: as it was before, or true.
    public: bool | None = None

    @property
    def is_personal(self) -> bool:
        return self.holds not in ("text", "team_name", "date")

    @property
    def is_public(self) -> bool:
        return self.public is not False and not self.is_personal


class DescriptionForm(Section):
    # "metadata": the YAML file of forecast hubs, which needs no parts.
    format: Literal["parts", "metadata"] = "parts"
    parts: tuple[Part, ...] = ()
    # Printed text of other blank forms that teams may use. "..." stands for any words between.
    ignore: tuple[Name, ...] = ()
    # For metadata: a JSON Schema, as text, that takes the place of the portal's own list of fields.
    json_schema: Text = ""

    @field_validator("json_schema")
    @classmethod
    def _is_a_schema(cls, text: str) -> str:
        try:
            if text and not isinstance(json.loads(text), dict):
                raise ValueError
        except (ValueError, RecursionError):
            raise ValueError("give a JSON Schema, as the text of a JSON object") from None
        return text

    @property
    def exists(self) -> bool:
        return bool(self.parts) or self.format == "metadata"


class HubOrigin(Section):
    """The hub that a challenge was imported from."""

    repository: str = ""
    # As its config last gave them. Any other round was added here, and a later import keeps it.
    listed_rounds: tuple[Day, ...] = ()
    # Targets that the portal does not support. Their rows are passed over.
    unsupported_targets: tuple[str, ...] = ()
    # The model that an import last found to scale relative skill. If `scoring.baseline` is another, an
    # organizer has chosen that, and a later import keeps it.
    baseline: str = ""


class Pages(Section):
    overview: Text = ""
    target: Text = ""
    data: Text = ""
    participation: Text = ""
    evaluation: Text = ""
    timeline: Text = ""
