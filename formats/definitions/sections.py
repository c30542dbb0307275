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
    """How strictly forecast files are checked."""

    sum_tolerance: float = Field(default=0.02, ge=0, lt=1)
    extra_columns: Literal["warn", "reject"] = "warn"
    # With "dated", files must be called YYYY-MM-DD-model.csv.
    file_name: Literal["any", "dated"] = "any"
    point: bool = True
    negative_values: bool = False
    # The values of these targets must be below their location's population.
    below_population: tuple[Name, ...] = ()
    # If true, a verdict warns of what the hubverse's validator would refuse. None means that it does so if
    # the challenge came from a hub.
    hub_validator: bool | None = None


class Scoring(Section):
    """How forecasts are scored and ranked, and how baselines and ensembles are built."""

    rank_by: RankingScore | None = None
    per_target: bool = False
    carry_forward: bool = False
    # This is the log score of a probability of exactly 0. None means minus infinity.
    zero_score: Finite | None = Field(default=None, le=0)
    # No log score is lower than this.
    floor: Finite | None = Field(default=None, le=0)
    # This model scales relative skill, if it takes part. Otherwise the portal's own baseline does.
    baseline: str = ""
    baselines: tuple[Literal["uniform", "absent", "history"], ...] = ("uniform", "absent", "history")
    # If true, weekly and daily questions get the "no change" baseline. None means that they get it if there
    # are other baselines.
    no_change: bool | None = None
    # This says how models are compared for their ranks. With "auto", it is by the mean where the eligible
    # models have the same cells, and otherwise on the cells that they share.
    compare: Literal["auto", "mean", "shared"] = "auto"
    # A model needs this share of a board's cells for a rank.
    least_share: float = Field(default=LEAST_SHARE, ge=0, le=1)
    # Of the portal's baselines, this one is tried first to scale relative skill.
    first_baseline: Literal["no_change", "history"] = "no_change"
    # If true, public boards leave out the rounds that have not closed for everyone.
    closed_rounds_only: bool = True
    # Boards open on this selection, until an organizer picks an official one.
    opens_on: Literal["all", "latest_season"] = "all"
    # This method combines the ensemble's members. A question that it does not support gets the standard
    # one. Dumps leave the default out, since they go into the fingerprints of what is stored.
    ensemble: MethodName = Field(default=STANDARD_METHOD, exclude_if=lambda name: name == STANDARD_METHOD)
    # If true, the ensemble's quantiles of counts are rounded outward. A list names the targets whose are.
    round_outward: bool | tuple[Name, ...] = False
    # If true, a round's ensemble stays private until an organizer issues it.
    hold_ensemble: bool = False
    # If true, a model joins ensembles by default only if its metadata says `designated_model: true`.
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
        """Return the names of the `WRITTEN_RULES` that the source of this section did not give."""
        return [name for name in WRITTEN_RULES if name not in self.model_fields_set]

    @property
    def has_no_change(self) -> bool:
        """Tell whether weekly and daily questions get the "no change" baseline."""
        if self.no_change is None:
            return bool(self.baselines)
        return self.no_change

    def can_stand_in(self, sent_for: str, round_id: str) -> bool:
        """Tell whether a forecast that was sent for the round `sent_for` can count in the round `round_id`.

        It can count in its own round and, where forecasts are carried forward, in later ones.
        """
        return sent_for == round_id or (self.carry_forward and sent_for < round_id)


class Participation(Section):
    """How teams join the challenge, until when, and with which models."""

    approval: bool = True
    several_models: bool = False
    # With "team-model", a name has two halves, each of fewer than 15 letters, digits or underscores.
    # With "hub", the halves may be longer, and may contain a plus.
    model_names: Literal["any", "team-model", "hub"] = "any"
    registration_closes: Literal["first_round", "last_round", "never"] | Day = "first_round"


class Eligibility(Section):
    """What a model must have done in order to be eligible for a rank."""

    rounds: Literal["first", "every", "any"] = "first"
    description: Literal["no", "any_time", "before_first_deadline"] = "any_time"
    data_request: bool = False


class Terms(Section):
    """The terms that teams accept in order to take part and to use the data."""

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
    # With "heading", the part must be there but may be left blank.
    required: Literal["answer", "heading", "no"] = "answer"
    holds: Literal["text", "team_name", "people", "people_with_email", "agreement", "signature", "date"] = (
        "text"
    )
    max_words: int | None = Field(default=None, ge=1)
    # False keeps the answers from the public, whatever the part contains. None means what the part had before
    # an edit, or else true.
    public: bool | None = None

    @property
    def is_personal(self) -> bool:
        """Tell whether the part asks for people, an agreement or a signature, and so is never public."""
        return self.holds not in ("text", "team_name", "date")

    @property
    def is_public(self) -> bool:
        """Tell whether the public may see the answers to this part."""
        return self.public is not False and not self.is_personal


class DescriptionForm(Section):
    """What the challenge asks for in a model description."""

    # With "metadata", a description is the YAML file of forecast hubs, which needs no parts.
    format: Literal["parts", "metadata"] = "parts"
    parts: tuple[Part, ...] = ()
    # This is the printed text of other blank forms that teams may use. "..." stands for any words between.
    ignore: tuple[Name, ...] = ()
    # For metadata, this JSON Schema, given as text, takes the place of the portal's own list of fields.
    json_schema: Text = ""

    @field_validator("json_schema")
    @classmethod
    def _check_json_schema(cls, text: str) -> str:
        """Return the text of the schema, or raise ValueError if it is neither empty nor a JSON object."""
        if text and not _is_json_object(text):
            raise ValueError("give a JSON Schema, as the text of a JSON object")
        return text

    @property
    def exists(self) -> bool:
        """Tell whether the challenge takes model descriptions at all."""
        return bool(self.parts) or self.format == "metadata"


def _is_json_object(text: str) -> bool:
    """Tell whether the text is JSON with an object at its top."""
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False


class HubOrigin(Section):
    """The hub that a challenge was imported from."""

    repository: str = ""
    # The hub's config last listed these rounds. Any other was added here, and a later import keeps it.
    listed_rounds: tuple[Day, ...] = ()
    # The portal does not support these targets. Their rows are passed over.
    unsupported_targets: tuple[str, ...] = ()
    # An import last found this model to scale relative skill. If `scoring.baseline` is another, an
    # organizer has chosen that, and a later import keeps it.
    baseline: str = ""


class Pages(Section):
    """The organizer's text for each of the challenge's pages."""

    overview: Text = ""
    target: Text = ""
    data: Text = ""
    participation: Text = ""
    evaluation: Text = ""
    timeline: Text = ""
