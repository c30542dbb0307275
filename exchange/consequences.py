"""Registers the watchers of `results`, which is no Django app and so is not searched for them."""

from challenges.consequences import watch_rehearsals
from results.boards.rank_moves import watch_ranks

watch_rehearsals(watch_ranks)
