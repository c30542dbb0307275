"""Registers the watchers of `results`, which is no Django app and so is not searched for them."""

from challenges.consequences import watch_dry_runs
from results.boards.rank_moves import watch_ranks

watch_dry_runs(watch_ranks)
