"""Waking the task of `scoring`. This is apart from `queries` because the models import it."""

from core import background


def wake_scoring() -> None:
    """Ask a worker to bring the scores and ensembles of every changed challenge up to date."""
    background.wake("scoring.refresh")
