"""A challenge's stale texts, and an organizer's decisions to drop or keep them."""

import hashlib
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.urls import reverse

from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from challenges.models.challenge import fill_in
from core import audit
from exchange.models import Origin, TextReview
from exchange.setup.texts.sentences import Finder, StaleSentence
from exchange.setup.texts.terms import TOPICS, Terms, lost_terms, subject_of, telling_words, terms_of
from formats.definition_files import build_definition, definition_from_json
from formats.definitions.definition import Definition
from formats.definitions.sections import PAGES
from formats.text import one_line
from teams.models import Team
from web.notices import Notice
from web.refusals import Refusal

_LONGEST_QUOTE = 300


@dataclass(frozen=True)
class Text:
    """One of the texts that organizers write in a definition."""

    # These are the steps to it in the definition, as in "pages.overview". A list's item goes by its key.
    path: str
    label: str
    value: str
    # This is the address of the page that edits it.
    url: str
    can_be_dropped: bool = True

    @property
    def digest(self) -> str:
        """Return a hash by which a form says which wording its organizer saw."""
        return _digest(self.path, self.value)


@dataclass(frozen=True)
class StaleText:
    """A text with those of its sentences that no longer fit and have not been kept."""

    text: Text
    sentences: list[StaleSentence]


def _digest(*parts: str) -> str:
    """Return a short hash of some texts."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def texts_of(challenge: Challenge) -> Iterator[Text]:
    """Yield each text that the challenge's definition can have, written or not."""
    definition = challenge.definition
    basics, pages, terms = (
        reverse("run-section", args=[challenge.slug, section]) for section in ("basics", "pages", "terms")
    )
    yaml = reverse("run-yaml", args=[challenge.slug])
    yield Text("title", "Title", definition.title, basics, can_be_dropped=False)
    yield Text("summary", "Summary", definition.summary, basics)
    for name in PAGES:
        yield Text(f"pages.{name}", f"{name.capitalize()} page", getattr(definition.pages, name), pages)
    yield Text("terms.participation", "Terms of participation", definition.terms.participation, terms)
    yield Text("terms.data_use", "Terms for the data", definition.terms.data_use, terms)
    for part in definition.description.parts:
        path = f"description.parts.{part.key}"
        yield Text(f"{path}.title", "Heading in the description", part.title, yaml, can_be_dropped=False)
        yield Text(f"{path}.prompt", f"Prompt for “{part.title}”", part.prompt, yaml)
    for number, question in enumerate(definition.questions):
        owner = f"questions.{number}." if definition.question_fields else ""
        for position, target in enumerate(question.targets):
            path = f"{owner}targets.{position}"
            yield Text(f"{path}.title", f"Title of {target.name}", target.title, yaml)
            yield Text(
                f"{path}.monthly_name", f"Name of {target.name} in templates", target.monthly_name, yaml
            )


def _review_of(challenge: Challenge) -> TextReview:
    """Return the challenge's review, or an empty one that is not saved."""
    return TextReview.objects.filter(challenge=challenge).first() or TextReview(challenge=challenge)


def note_lost_terms(challenge: Challenge, old: Definition, new: Definition) -> None:
    """Remember the terms that the challenge loses by going from the old definition to the new one."""
    lost = lost_terms(old, new)
    if not any(lost.values()):
        return
    review = _review_of(challenge)
    for topic, terms in lost.items():
        review.former_terms[topic] = sorted({*review.former_terms.get(topic, ()), *terms})
    review.save()


def copy_review(source: Challenge, draft: Challenge) -> None:
    """Give a new copy what is known of its source's texts, so that one which was stale there is so here."""
    review = _review_of(source)
    TextReview.objects.create(challenge=draft, former_terms=review.former_terms, kept=review.kept)


def note_edit(instance: Challenge, update_fields: Any, raw: bool, **_: object) -> None:
    """Remember the terms that a challenge loses by the definition that is about to be saved."""
    if raw or not instance.pk or (update_fields is not None and "definition_json" not in update_fields):
        return
    stored = Challenge.objects.filter(pk=instance.pk).values_list("definition_json", flat=True).first()
    if stored and stored != instance.definition_json:
        note_lost_terms(instance, definition_from_json(stored), instance.definition)


def _finder(challenge: Challenge, review: TextReview) -> Finder:
    """Return the finder of the challenge's stale sentences."""
    definition = challenge.definition
    current = terms_of(definition)
    former: Terms = {topic: set(review.former_terms.get(topic, ())) for topic in TOPICS}
    lost_target_words = former["target"] - current["target"]
    for target in definition.all_targets:
        # A target's title counts as true, unless it was left over when the target was renamed.
        title_words = telling_words(target.title)
        if not title_words & lost_target_words:
            current["target"] |= title_words
    if origin := Origin.objects.filter(challenge=challenge).first():
        # The copied title may name the subject in other words than the targets did. Those go when it does.
        copied = definition_from_json(origin.definition_json)
        subject_words = telling_words(*copied.target_names) - current["unit"]
        if copied.target_names != definition.target_names and not subject_words & current["target"]:
            former["target"] |= subject_of(origin.source_title, copied)
    return Finder(current, former)


def stale_texts(challenge: Challenge) -> list[StaleText]:
    """Return the challenge's texts that have a sentence which no longer fits, and has not been kept."""
    review = _review_of(challenge)
    finder = _finder(challenge, review)
    stale = []
    for text in texts_of(challenge):
        sentences = [
            sentence
            for sentence in finder.stale_sentences(text.value)
            if not set(_marks(text, sentence)) <= set(review.kept)
        ]
        if sentences:
            stale.append(StaleText(text, sentences))
    return stale


def _marks(text: Text, sentence: StaleSentence) -> list[str]:
    """Return what is stored of a kept sentence. If more of its words go stale, it is flagged again."""
    return [_digest(text.path, sentence.text, word) for word in sentence.words]


def dropped_texts(challenge: Challenge) -> list[Text]:
    """Return the texts that were dropped and have not been written afresh, each with what it said."""
    dropped = _review_of(challenge).dropped
    return [
        Text(text.path, text.label, dropped[text.path], text.url)
        for text in texts_of(challenge)
        if text.path in dropped and not text.value
    ]


def _changed_meanwhile() -> Refusal:
    """Return the refusal for a decision about a text that is no longer as the organizer saw it."""
    return Refusal(
        "text_changed", "That text has been changed or dealt with since, so nothing was done.", 409
    )


def _locked_stale_text(challenge: Challenge, digest: str) -> StaleText:
    """Lock the challenge, and return its stale text with that digest. Refuse if there is none."""
    challenge.lock()
    for stale in stale_texts(challenge):
        if stale.text.digest == digest:
            return stale
    raise _changed_meanwhile()


@transaction.atomic
def keep_text(challenge: Challenge, digest: str, actor: Team) -> None:
    """Record that the flagged sentences of the text with that digest are right as they stand."""
    stale = _locked_stale_text(challenge, digest)
    review = _review_of(challenge)
    review.kept += [mark for sentence in stale.sentences for mark in _marks(stale.text, sentence)]
    review.save()
    audit.record("text kept", actor, challenge.slug, detail=stale.text.label)


@transaction.atomic
def drop_text(challenge: Challenge, digest: str, actor: Team) -> list[Notice]:
    """Empty the stale text with that digest, and remember it. Refuse a text that a challenge must have."""
    text = _locked_stale_text(challenge, digest).text
    if not text.can_be_dropped:
        raise Refusal("text_needed", f"{text.label}: it cannot be empty. Reword it instead.", 409)
    review = _review_of(challenge)
    review.dropped[text.path] = text.value
    review.save()
    return update_challenge(challenge, _with_text(challenge.definition, text.path, ""), actor)


@transaction.atomic
def put_back_text(challenge: Challenge, digest: str, actor: Team) -> list[Notice]:
    """Restore the dropped text with that digest. Refuse if another has been written in its place."""
    challenge.lock()
    for text in dropped_texts(challenge):
        if text.digest == digest:
            return update_challenge(challenge, _with_text(challenge.definition, text.path, text.value), actor)
    raise _changed_meanwhile()


def _with_text(definition: Definition, path: str, value: str) -> Definition:
    """Return the definition with that value for the text at a `Text.path`."""
    fields = definition.model_dump()
    *steps, name = path.split(".")
    section: Any = fields
    for step in steps:
        if isinstance(section, dict):
            section = section[step]
        elif step.isdecimal():
            section = section[int(step)]
        else:
            section = next(item for item in section if item["key"] == step)
    section[name] = value
    return build_definition(fields)


def watch_texts(challenge: Challenge) -> Callable[[], list[Notice]]:
    """Watch an action for stale texts that it shows to teams.

    Opening a draft that has any asks first. An edit of an open challenge warns of those that it makes stale.
    """
    before = copy(challenge)

    def report() -> list[Notice]:
        """Return a notice for each text that teams can now read, and that no longer fits."""
        if not challenge.is_open:
            return []
        if not before.is_open:
            warnings = [_warning(challenge, stale) for stale in stale_texts(challenge)]
            return [Notice(warning, needs_confirmation=True) for warning in warnings]
        if before.definition_json == challenge.definition_json or not (now_stale := stale_texts(challenge)):
            return []
        known = {stale.text.path for stale in stale_texts(before)}
        return [Notice(_warning(challenge, stale)) for stale in now_stale if stale.text.path not in known]

    return report


def _warning(challenge: Challenge, stale: StaleText) -> str:
    """Return a warning that quotes the text's first stale sentence."""
    sentence = one_line(fill_in(stale.sentences[0].text, challenge.definition), _LONGEST_QUOTE)
    return f"{stale.text.label}: teams read this, which may no longer fit. “{sentence}”"
