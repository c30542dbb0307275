"""An organizer's actions on a challenge's ensembles: adding, changing and removing them.

None of them changes an issue. What is not issued follows the settings, as it follows its members' files.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db import transaction
from django.utils import timezone

from challenges.models import Challenge, Enrollment
from challenges.upper_packages.queries import chosen_hub_ids
from core import audit
from formats.definitions.choices import STANDARD_METHOD, familiar_method_name
from formats.ensemble_methods import EnsembleMethod, all_methods
from formats.text import key as text_key
from formats.text import listing, one_line, unknown
from scoring.ensembles.afterwards import note_settings, settings_digest
from scoring.ensembles.members import method_of
from scoring.ensembles.weights import Weights, checked_weights
from scoring.entrants import BASELINE_NAMES, ENSEMBLE, ensembles_of, find_ensemble
from scoring.models import BuiltForecast, EnsembleChoice, NamedEnsemble
from teams.models import Team
from web.refusals import Refusal, invalid

MemberRule = NamedEnsemble.MemberRule
LONGEST_NAME = 60
MOST_LEAST_MEMBERS = 1000
# Each ensemble is built and scored in every round.
MOST_ENSEMBLES = 20


@dataclass(frozen=True)
class Changes:
    """What an organizer asks of an ensemble. A field that is None stays as it is, or gets its default."""

    name: str | None = None
    method: str | None = None
    # This is "designated", "all" or the models themselves. Without `weights`, it takes any away.
    members: str | Sequence[Enrollment] | None = None
    # The members are then the models with a weight above zero. Empty weights take the weights away.
    weights: Weights | None = None
    least_members: int | None = None
    is_official: bool | None = None


def offered_methods(challenge: Challenge) -> dict[str, EnsembleMethod]:
    """Return by name the methods that suit any of the challenge's questions, from the plainest on."""
    kinds = challenge.definition.kinds
    suitable = {
        name: method
        for name, method in all_methods().items()
        if name != STANDARD_METHOD and any(map(method.supports, kinds))
    }
    usual_order = [name for name in ("median", "mean", "linear_pool", "trained") if name in suitable]
    return {name: suitable[name] for name in (*usual_order, *suitable)}


def stored_ensembles(challenge: Challenge) -> list[NamedEnsemble]:
    """Return `ensembles_of` the challenge, after giving the first one its row and so its id."""
    ensembles = ensembles_of(challenge)
    if ensembles[0].pk:
        return ensembles
    with transaction.atomic():
        challenge.lock()
        ensembles = ensembles_of(challenge)
        if not ensembles[0].pk:
            ensembles[0].save()
    return ensembles


@transaction.atomic
def add_ensemble(challenge: Challenge, changes: Changes, actor: Team | None) -> NamedEnsemble:
    """Add an ensemble with a name and a method, and have it built for every round that has closed."""
    challenge.lock()
    if len(stored_ensembles(challenge)) >= MOST_ENSEMBLES:
        raise invalid(f"A challenge can have {MOST_ENSEMBLES} ensembles. Remove one first.")
    if changes.name is None or changes.method is None:
        raise invalid("Give the ensemble a name and a method.")
    ensemble = NamedEnsemble(challenge=challenge)
    _apply(ensemble, changes)
    note_settings(ensemble)
    ensemble.save()
    audit.record("ensemble added", actor, challenge.slug, detail=_in_words(ensemble))
    if changes.is_official:
        _make_official(ensemble, actor)
    challenge.inputs_changed()
    return ensemble


@transaction.atomic
def change_ensemble(challenge: Challenge, key: str, changes: Changes, actor: Team | None) -> NamedEnsemble:
    """Change the ensemble with that key, and return it. Asking for what is so already does nothing.

    If it stops being official, the first ensemble is so again. Refuse to leave none official.
    """
    challenge.lock()
    stored_ensembles(challenge)
    before = find_ensemble(challenge, key)
    ensemble = find_ensemble(challenge, key)
    _apply(ensemble, changes)
    if ensemble.name != before.name:
        audit.record("ensemble renamed", actor, challenge.slug, detail=f"{before.name} to {ensemble.name}")
    if settings_digest(ensemble) != settings_digest(before):
        note_settings(ensemble, settings_digest(before))
        audit.record("ensemble changed", actor, challenge.slug, detail=_in_words(ensemble))
        challenge.inputs_changed()
    ensemble.save()
    if changes.is_official and not ensemble.is_official:
        _make_official(ensemble, actor)
    elif changes.is_official is False and ensemble.is_official:
        if ensemble.is_first:
            raise Refusal("needs_official", "One ensemble must be official. Make another one official.", 409)
        _make_official(find_ensemble(challenge), actor)
        ensemble.is_official = False
    return ensemble


@transaction.atomic
def remove_ensemble(challenge: Challenge, key: str, actor: Team | None) -> None:
    """Take an ensemble off all boards and pages. Its issues stay readable by their numbers.

    Refuse the first ensemble, the official one, and one that has a chosen id in the public hub.
    """
    challenge.lock()
    ensemble = find_ensemble(challenge, key)
    if ensemble.is_first:
        raise Refusal("first_ensemble", "A challenge's first ensemble cannot be removed.", 409)
    if ensemble.is_official:
        raise Refusal("needs_official", f"{ensemble.name} is official. Make another one official first.", 409)
    if hub_ids := chosen_hub_ids(challenge, key):
        detail = (
            f"{ensemble.name} appears in the public hub as {listing(hub_ids)}, whose files would go with it. "
            "Take that id back first, on the Public hub tab."
        )
        raise Refusal("has_hub_id", detail, 409)
    ensemble.removed_at = timezone.now()
    ensemble.save()
    in_effect = BuiltForecast.objects.filter(round__challenge=challenge, key=key, retired_at=None)
    in_effect.update(retired_at=ensemble.removed_at)
    EnsembleChoice.objects.filter(round__challenge=challenge, ensemble=key).delete()
    audit.record("ensemble removed", actor, challenge.slug, detail=ensemble.name)
    challenge.inputs_changed()


def note_new_method(challenge: Challenge, old_method: str) -> None:
    """Record that an edit of the definition has given the first ensemble another method."""
    first = stored_ensembles(challenge)[0]
    note_settings(first, settings_digest(first, familiar_method_name(old_method)))
    first.save()


def _make_official(ensemble: NamedEnsemble, actor: Team | None) -> None:
    """Make the ensemble its challenge's only official one, and note that in the audit log."""
    challenge = ensemble.challenge
    challenge.ensembles.update(is_official=False)
    ensemble.is_official = True
    ensemble.official_since = timezone.now()
    ensemble.save()
    audit.record("official ensemble changed", actor, challenge.slug, detail=ensemble.name)


def _apply(ensemble: NamedEnsemble, changes: Changes) -> None:
    """Check the changes, and make them in the object. Whether it is official is left to the caller."""
    if changes.name is not None and changes.name != ensemble.name:
        ensemble.name = _checked_name(ensemble, changes.name)
    if changes.method is not None:
        _set_method(ensemble, changes.method)
    if changes.least_members is not None:
        if not 1 <= changes.least_members <= MOST_LEAST_MEMBERS:
            raise invalid(f"least_members: give a number from 1 to {MOST_LEAST_MEMBERS:,}.")
        ensemble.least_members = changes.least_members
    listed_before = ensemble.listed
    _set_members(ensemble, changes.members, changes.weights)
    _require_none_left_out(ensemble.challenge, set(ensemble.listed) - set(listed_before))
    is_listed = ensemble.member_rule == MemberRule.LISTED
    if is_listed and len(ensemble.listed) < ensemble.least_members:
        raise invalid(
            f"A cell needs {ensemble.least_members} members, and fewer are chosen. Choose more, or lower "
            "the least number of members."
        )


def _require_none_left_out(challenge: Challenge, enrollment_ids: set[int]) -> None:
    """Refuse to choose a team's model that is kept out of all ensembles, since it would not join."""
    kept_out = challenge.enrollments.filter(
        pk__in=enrollment_ids, in_ensemble=False, role=Enrollment.Role.TEAM
    )
    if names := list(kept_out.values_list("model", flat=True)):
        raise invalid(
            f"These models are left out of all ensembles, on their pages under Teams: {listing(names)}."
        )


def _checked_name(ensemble: NamedEnsemble, name: str) -> str:
    """Return the name on one line. Refuse one by which the ensemble could be taken for another model."""
    name = one_line(name, LONGEST_NAME)
    if not any(character.isalpha() for character in name):
        raise invalid("name: it needs at least one letter.")
    challenge = ensemble.challenge
    taken = [other.name for other in ensembles_of(challenge) if other != ensemble]
    taken += [*BASELINE_NAMES, *BASELINE_NAMES.values()]
    for enrollment in challenge.enrollments.select_related("team"):
        taken += [enrollment.model, enrollment.public_model]
    if not ensemble.is_first:
        taken.append(ENSEMBLE)
    # An address can give an ensemble by its key, such as "ensemble-3".
    is_like_a_key = name.casefold().removeprefix(f"{ENSEMBLE}-").isdecimal()
    if is_like_a_key or _comparable(name) in map(_comparable, taken):
        raise invalid(f"name: “{name}” is taken by another ensemble or model. Choose another.", "name_taken")
    return name


def _comparable(name: str) -> str:
    """Return a name without case, spaces and punctuation. One in another script only loses its case."""
    return text_key(name) if name.isascii() else name.casefold()


def _set_method(ensemble: NamedEnsemble, name: str) -> None:
    """Give the ensemble that method. Refuse one that is unknown or unsuitable, and any for the first."""
    if ensemble.pk and name == ensemble.method_name:
        return
    if ensemble.is_first:
        detail = "The first ensemble's method is set under Setup, Scoring. Add another ensemble to compare."
        raise Refusal("first_ensemble", detail, 409)
    offered = offered_methods(ensemble.challenge)
    if name in offered:
        ensemble.method = name
    elif name in all_methods() and name != STANDARD_METHOD:
        raise invalid(f"method: {name} can combine none of the challenge's questions.")
    else:
        raise invalid(f"method: there is no method {unknown(name, list(offered))}")


def _set_members(
    ensemble: NamedEnsemble, members: str | Sequence[Enrollment] | None, weights: Weights | None
) -> None:
    """Set the rule for the members, and their weights. Refuse weights that the method cannot follow."""
    if weights:
        if isinstance(members, str):
            raise invalid("weights: they choose the members by name, so give no other rule with them.")
        ensemble.weights = checked_weights(weights, members, [])
        ensemble.member_rule = MemberRule.LISTED
        ensemble.listed = sorted(map(int, ensemble.weights))
    elif members is not None or weights is not None:
        ensemble.weights = {}
        if isinstance(members, str):
            if members not in (MemberRule.DESIGNATED, MemberRule.ALL):
                raise invalid('members: give "designated", "all", or a list of models.')
            ensemble.member_rule = members
            ensemble.listed = []
        elif members is not None:
            ensemble.member_rule = MemberRule.LISTED
            ensemble.listed = sorted({enrollment.pk for enrollment in members})
    for kind in ensemble.challenge.definition.kinds:
        method = method_of(ensemble, kind)
        if ensemble.weights and not method.takes_weights:
            raise invalid(f"weights: the method {method.name} takes none.", "invalid_weights")


def _in_words(ensemble: NamedEnsemble) -> str:
    """Describe an ensemble's settings for the audit log."""
    names = dict(ensemble.challenge.enrollments.filter(pk__in=ensemble.listed).values_list("pk", "model"))
    listed = [f"{name} {ensemble.weights.get(str(pk), '')}".strip() for pk, name in names.items()]
    members = ", ".join(listed) or ensemble.member_rule
    return f"{ensemble.name}: {ensemble.method_name}; at least {ensemble.least_members}; {members}"
