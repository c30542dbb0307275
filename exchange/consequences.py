"""Registers the watchers of `exchange`, and those of `results`, which is no Django app."""

from django.db.models.signals import pre_save

from challenges.consequences import watch, watch_dry_runs
from challenges.models import Challenge
from exchange.setup.texts.review import note_edit, watch_texts
from results.boards.rank_moves import watch_ranks

watch_dry_runs(watch_ranks)
watch(watch_texts)
# Pages, commands and imports all change definitions, and this sees each of them.
pre_save.connect(note_edit, sender=Challenge)
