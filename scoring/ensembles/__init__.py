"""Ensembles: setting them up, who is in them, building and issuing them, and what each member does to them.

`settings` has an organizer's actions on a challenge's named ensembles, and `choices` those on one round. For
one ensemble in one round, `members` says who is in it, and `drafts` gathers all that goes into it, with the
`records` that a method may learn from. `combining` turns a draft into values and their `workings`, and
`issuing` makes those a public record. `withholding` keeps a location of it back.
"""

from scoring.ensembles.choices import choose_members, leave_out
from scoring.ensembles.combining import combined
from scoring.ensembles.issuing import current_issue, issue, issue_if_due
from scoring.ensembles.members import Membership

__all__ = ["Membership", "choose_members", "combined", "current_issue", "issue", "issue_if_due", "leave_out"]
