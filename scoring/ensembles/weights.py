"""Checking the weights that an organizer gives, for one round or for all of an ensemble's."""

from collections.abc import Collection, Iterable, Mapping

from challenges.models import Enrollment
from formats.ensemble_methods import EnsembleMethod
from formats.text import listing
from web.refusals import invalid

Weights = Mapping[Enrollment, float]
# Within these, no weight is lost beside another, and no sum overflows.
_SMALLEST = 1e-100
_LARGEST = 1e100


def checked_weights(
    weights: Weights, members: Collection[Enrollment] | None, methods: Iterable[EnsembleMethod]
) -> dict[str, float]:
    """Return the weights above zero as they are stored, which is by the enrollment's id as text.

    Refuse if one of the methods takes no weights, if a weight is not a number of zero or more, if all are
    zero, and if `members` are given and are other models than those with a weight.
    """
    for method in methods:
        if not method.takes_weights:
            raise invalid(f"weights: the method {method.name} takes none.", "invalid_weights")
    for enrollment, weight in weights.items():
        if weight != 0 and not _SMALLEST <= weight <= _LARGEST:
            raise invalid(
                f"weights: that of {enrollment.model} must be 0, or a number from 1e-100 to 1e100.",
                "invalid_weights",
            )
    above_zero = {enrollment: float(weight) for enrollment, weight in weights.items() if weight}
    if not above_zero:
        raise invalid("weights: give at least one model a weight above zero.", "invalid_weights")
    if members is not None:
        if lacking := set(members) - set(weights):
            raise invalid(f"weights: these members have none: {_names(lacking)}.", "invalid_weights")
        if others := set(above_zero) - set(members):
            raise invalid(f"weights: these models are not members: {_names(others)}.", "invalid_weights")
    return {str(enrollment.pk): weight for enrollment, weight in above_zero.items()}


def _names(enrollments: Iterable[Enrollment]) -> str:
    """List the models' names for a message."""
    return listing(sorted(enrollment.model for enrollment in enrollments))
