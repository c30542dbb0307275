"""The import path of `enroll` that is offered to programs. The code is in `challenges.participants`."""

from challenges.participants.enrollment import enroll

__all__ = ["enroll"]
