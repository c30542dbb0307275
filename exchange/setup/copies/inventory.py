"""The rules, texts and settings that came along with a copy, in words for its checklist."""

from collections.abc import Iterator
from dataclasses import dataclass

from django.urls import reverse

from challenges.models import Challenge
from exchange.models import Origin
from exchange.setup.texts.review import texts_of
from formats.definition_files import definition_from_json
from formats.definitions.definition import Definition
from formats.scores import rules_for
from formats.text import counted, joined_with_and, listing, number
from scoring.entrants import ensembles_of
from scoring.sources.models import saved_sources

_MODEL_NAMES = {
    "any": "A model can have any name.",
    "team-model": "A model's name must have the form team-model.",
    "hub": "A model's name must have the form team-model, as in a hubverse hub.",
}
_ROUNDS_NEEDED = {"first": "the first round on time", "every": "every round on time", "any": "any round"}
_DESCRIPTION_NEEDED = {
    "no": [],
    "any_time": ["a description"],
    "before_first_deadline": ["a description before the first deadline"],
}
_DATA_ACCESS = {"open": "open to everyone", "terms": "behind the terms", "request": "behind a signed request"}
_BASELINES = {"uniform": "equal probabilities", "absent": "always absent", "history": "history"}
# The title is chosen when copying, and the form of the description is listed among the rules.
_NOT_LISTED = ("title", "description")


@dataclass(frozen=True)
class Item:
    """Something that came along, as it stands now, with the address of the page that changes it."""

    label: str
    text: str
    url: str
    is_changed: bool = False


def rules_brought(challenge: Challenge, origin: Origin) -> Iterator[Item]:
    """Yield the copy's rules, ensembles and sources. A rule that has been edited since is marked."""
    as_copied = {label: text for label, _, text in _rules(definition_from_json(origin.definition_json))}
    for label, section, text in _rules(challenge.definition):
        url = f"{reverse('run-setup', args=[challenge.slug])}{section}/"
        yield Item(label, text, url, is_changed=text != as_copied.get(label))
    ensembles = [
        f"{row.name} ({row.method_name}{', official' if row.is_official else ''})"
        for row in ensembles_of(challenge)
    ]
    yield Item("Ensembles", f"{listing(ensembles, 20)}.", reverse("run-ensembles", args=[challenge.slug]))
    if sources := [f"{row} (paused)" if row.is_paused else row.name for row in saved_sources(challenge)]:
        yield Item("Sources of truth", f"{listing(sources)}.", reverse("run-sources", args=[challenge.slug]))


def texts_brought(challenge: Challenge, origin: Origin) -> list[Item]:
    """Return the written texts that are still as they were copied."""
    as_copied = Challenge(slug=challenge.slug, definition_json=origin.definition_json)
    copied = {text.path: text.value for text in texts_of(as_copied)}
    items = [
        Item(text.label, text.value, text.url)
        for text in texts_of(challenge)
        if text.value and text.value == copied.get(text.path) and text.path.split(".")[0] not in _NOT_LISTED
    ]
    return list(dict.fromkeys(items))  # A target has its title once in each of its questions.


def _rules(definition: Definition) -> Iterator[tuple[str, str, str]]:
    """Yield each rule's label, the path of its page in the editor, and its wording."""
    targets = listing(f"{question.label} in {question.unit}" for question in definition.questions)
    yield "Targets", "questions/1", f"{targets}."
    places = listing((place.name for place in definition.places), 3)
    yield "Locations", "cells", f"{counted(len(definition.places), 'location')}: {places}."
    yield "Time zone", "basics", f"Deadlines are in {definition.timezone}."
    yield "Ranking", "scoring", _ranking(definition)
    yield "Baseline", "scoring", _baseline(definition)
    if definition.scoring.carry_forward:
        yield "Carry-forward", "scoring", "A forecast stands in later rounds until it is replaced."
    else:
        yield "Carry-forward", "scoring", "A forecast counts in its own round only."
    if definition.scoring.hold_ensemble:
        yield "Issuing", "scoring", "Each ensemble stays private until an organizer issues it."
    participation = definition.participation
    how_many = "may have several models" if participation.several_models else "has one model"
    yield "Model names", "participation", f"A team {how_many}. {_MODEL_NAMES[participation.model_names]}"
    if definition.checks.file_name == "dated":
        yield "File names", "yaml", "A file must be called YYYY-MM-DD-model.csv."
    if definition.checks.extra_columns == "reject":
        yield "Extra columns", "cells", "A file with an extra column is rejected."
    yield "Eligibility", "participation", _eligibility(definition)
    if definition.description.format == "metadata":
        yield "Description", "participation", "Teams send a hub's YAML metadata file."
    elif parts := definition.description.parts:
        yield "Description", "participation", f"Its form has {listing((part.title for part in parts), 12)}."
    yield "Datasets", "terms", f"New datasets are {_DATA_ACCESS[definition.terms.data_access]}."


def _ranking(definition: Definition) -> str:
    """Say by which score, and on which cells, models are ranked."""
    scoring = definition.scoring
    labels = [
        rule.label for kind in definition.kinds for rule in rules_for(kind) if rule.name == kind.ranked_by
    ]
    text = f"By {listing(dict.fromkeys(labels))}." if labels else "No score ranks the models."
    if scoring.least_share:
        text += f" A rank needs {scoring.least_share:.0%} of a board's cells."
    if scoring.zero_score is not None:
        text += f" A probability of 0 scores {number(scoring.zero_score)}."
    if scoring.floor is not None:
        text += f" No log score is below {number(scoring.floor)}."
    if not scoring.closed_rounds_only:
        text += " Public boards include rounds that are still open."
    return text


def _baseline(definition: Definition) -> str:
    """Say which model scales relative skill, and which baselines the portal builds."""
    scoring = definition.scoring
    built = [_BASELINES[name] for name in scoring.baselines]
    if scoring.has_no_change:
        built.append("no change")
    text = f"Relative skill is scaled by {scoring.baseline or 'a baseline that the portal chooses'}."
    if built:
        text += f" The portal builds those of these that fit: {listing(built)}."
    return text


def _eligibility(definition: Definition) -> str:
    """Say what a model needs for a rank."""
    eligibility = definition.eligibility
    needs = [_ROUNDS_NEEDED[eligibility.rounds], *_DESCRIPTION_NEEDED[eligibility.description]]
    if eligibility.data_request:
        needs.append("an accepted data request")
    return f"A rank needs {joined_with_and(needs)}."
