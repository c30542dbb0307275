"""Programs import these actions from here. Their code is in `challenges.participants.enrollment`."""

from challenges.participants.enrollment import (
    accept_terms,
    add_model,
    choose_enrollment,
    decide,
    enroll,
    enrolled_teams,
    has_accepted_terms,
    override_eligibility,
    rename_model,
    require_approved,
    set_in_ensemble,
    set_role,
    write_to_teams,
)

__all__ = [
    "accept_terms",
    "add_model",
    "choose_enrollment",
    "decide",
    "enroll",
    "enrolled_teams",
    "has_accepted_terms",
    "override_eligibility",
    "rename_model",
    "require_approved",
    "set_in_ensemble",
    "set_role",
    "write_to_teams",
]
