"""A description as the public may read it."""

import re
from typing import Any

from django.db.models import Q

from challenges.models import REFERENCE_LENGTH, REFERENCE_LETTERS, Enrollment
from descriptions.filing import described_names
from descriptions.models import Description
from descriptions.reading.assess import form_parts
from descriptions.reading.hub_metadata import without_people
from descriptions.stored_metadata import stored_metadata
from formats.text import key
from results.audience import Results
from scoring.entrants import Entrant
from teams.models import growing_name_digests, name_digest

# A PDF may have broken the address after a hyphen or a dot.
_EMAIL = re.compile(
    r"<?(mailto:)?([\w+'%]|[.-]\n?){1,64}\s?(@|[\[(]at[\])])\s?(\w|[.-]\n?(?=\w)|\s?[\[(]dot[\])]\s?)+>?",
    re.IGNORECASE,
)
# Digits are a word of their own, so that a name with a version number is found too.
_WORD = re.compile(r"(?:[^\W\d_]|[\u0300-\u036f])+|\d+")
_PEOPLE = (
    r"(co-?)?(authors?|investigators?)|contacts?|contributors?|members?|lead(er)?s?|people|personnel|staff"
)
_ALSO = r"and|the|team|other|our|principal|corresponding|details|information|persons?|names?"
# This is a heading for people that the form does not know. What stands under it was read into the part above.
_PEOPLE_HEADING = re.compile(
    rf"^[^\w\n]*(({_ALSO}) +){{0,3}}({_PEOPLE})([ ,/&]+({_PEOPLE}|{_ALSO})){{0,4}}[ *]*(:|$)",
    re.IGNORECASE | re.MULTILINE,
)
# This is the code by which mail is filed under a model.
_REFERENCE = re.compile(rf"FP\W{{0,2}}[{REFERENCE_LETTERS}]{{{REFERENCE_LENGTH}}}", re.IGNORECASE)
# The longest name or link that is looked for has this many words.
_MOST_WORDS = 50
# This is a line with which a mail's signature, or the mail that it quotes, begins.
_SIGN_OFF = re.compile(
    r"^(((best|kind|warm|many|with) +){0,2}(regards|wishes|thanks|thank you|sincerely|cheers)[,!]? *"
    r"|.*your description was received on .*|-- ?|best, *|on .{5,200}\n?.{0,200}wrote: *|-+ ?original "
    r"message ?-+|(best|kind|warm) regards\b.*|sent from my .*)$",
    re.IGNORECASE | re.MULTILINE,
)


def public_description(results: Results, entrant: Entrant) -> list[tuple[str, str]] | None:
    """Return the titles and public texts of a model's latest accepted description, or [] without one.

    The texts lose their lists of people, signatures, mail addresses and the real names of aliased teams.
    Return None for a model that the portal builds. Unless real names are shown, return None for an aliased
    team too, since people, places and papers would give it away.
    """
    enrollment = entrant.enrollment
    if enrollment is None or (enrollment.team.uses_alias and not results.real_names):
        return None
    description = enrollment.descriptions.counting()
    if description is None:
        return []
    hidden = {} if results.real_names else _aliased_names(enrollment)
    titles_and_texts = []
    for part in form_parts(results.definition.description):
        if not part.is_public or part.key in description.personal_parts:
            continue
        text = description.parts.get(part.key, "")
        if part.holds == "team_name":  # People whose heading was not recognised would follow it.
            text = text.partition("\n")[0]
        text = _public_text(text, enrollment, hidden).strip()
        if text:
            titles_and_texts.append((part.title, text))
    return titles_and_texts


def public_metadata(results: Results, entrant: Entrant) -> tuple[dict[str, Any], list[str]]:
    """Return a model's metadata without what names people, and the keys that were left out or shortened.

    It is the latest accepted or imported version. An imported file is used even if it fails its hub's schema,
    since the hub has published it. An aliased team's metadata is withheld whole.
    """
    enrollment = entrant.enrollment
    if enrollment is None or (enrollment.team.uses_alias and not results.real_names):
        return {}, []
    not_returned = enrollment.descriptions.exclude(status=Description.Status.RETURNED)
    accepted_or_imported = Q(status=Description.Status.ACCEPTED) | Q(source=Description.Source.ARCHIVE)
    description = not_returned.filter(accepted_or_imported).first()
    if description is None:
        return {}, []
    form = results.definition.description
    hidden = {} if results.real_names else _aliased_names(enrollment)
    stored = stored_metadata(description, form)
    fields = without_people(
        stored,
        personal=description.personal_parts,
        public=[part.key for part in form_parts(form) if part.is_public],
    )
    public = {name: _public_value(value, enrollment, hidden) for name, value in fields.items()}
    changed_keys = [name for name in stored if name not in public or public[name] != stored[name]]
    return public, changed_keys


def _public_value(value: Any, enrollment: Enrollment, hidden: dict[str, str]) -> Any:
    """Return a value of metadata with every text in it made fit for the public, at any depth."""
    if isinstance(value, dict):
        return {
            _public_value(name, enrollment, hidden): _public_value(item, enrollment, hidden)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [_public_value(item, enrollment, hidden) for item in value]
    return _public_text(value, enrollment, hidden) if isinstance(value, str) else value


def _public_text(text: str, enrollment: Enrollment, hidden: dict[str, str]) -> str:
    """Return a text without its list of people, its signature, its addresses and the hidden names."""
    text = _PEOPLE_HEADING.split(text, maxsplit=1)[0]
    text = _SIGN_OFF.split(text, maxsplit=1)[0]  # A mail's signature follows its last answer.
    return _without_names(_without_secrets(text, enrollment), hidden)


def _without_secrets(text: str, enrollment: Enrollment) -> str:
    """Return the text without mail addresses, and without the codes by which mail is filed."""
    text = _EMAIL.sub("", text)
    text = _REFERENCE.sub("", text)
    return re.sub(enrollment.reference, "", text, flags=re.IGNORECASE)


def _aliased_names(author: Enrollment) -> dict[str, str]:
    """Return the names to hide in an author's texts: those that the challenge's aliased teams have or had.

    Each name's digest is mapped to its kind, such as "team" or "model". The aliases themselves and the
    author's own names are not hidden.
    """
    aliased = author.challenge.enrollments.filter(team__uses_alias=True).select_related("team")
    hidden = described_names(Description.objects.filter(enrollment__in=aliased))
    for other in aliased:
        hidden |= other.names
        for alias in (other.team.public_name, other.public_model):
            hidden.pop(name_digest(alias), None)
    for digest in (*author.names, *described_names(author.descriptions.all())):
        hidden.pop(digest, None)
    return hidden


def _without_names(text: str, hidden: dict[str, str]) -> str:
    """Replace each run of whole words that spells a hidden name by its kind, as in "[a team]".

    Where several names begin with the same word, the longest is replaced.
    """
    words = list(_WORD.finditer(text)) if hidden else []
    word_keys = [key(word[0]) for word in words]
    pieces = []
    copied_up_to = 0
    for position, word in enumerate(words):
        if word.start() < copied_up_to:  # It belongs to a name that has been replaced.
            continue
        name = _longest_hidden_name(word_keys[position : position + _MOST_WORDS], hidden)
        if name:
            kind, word_count = name
            pieces.append(text[copied_up_to : word.start()])
            pieces.append(f"[a {kind}]")
            copied_up_to = words[position + word_count - 1].end()
    return "".join(pieces) + text[copied_up_to:]


def _longest_hidden_name(word_keys: list[str], hidden: dict[str, str]) -> tuple[str, int] | None:
    """Return the kind and the number of words of the longest hidden name that the words begin with.

    Return None if they begin with no hidden name.
    """
    longest = None
    for word_count, digest in enumerate(growing_name_digests(word_keys), start=1):
        if kind := hidden.get(digest):
            longest = (kind, word_count)
    return longest
