"""Give imported models their roles, and write down each hub's rule for members.

Issued ensembles stay as they are. All else that is derived is built again.
"""

import json
from typing import Any

from django.db import migrations
from django.db.models import F, Q

from formats.hubs.roles import guess_roles


def find_roles(apps: Any, schema_editor: Any) -> None:
    Challenge = apps.get_model("challenges", "Challenge")
    for challenge in Challenge.objects.all():
        definition = json.loads(challenge.definition_json)
        _give_roles(apps, challenge, definition["title"] if definition.get("hub") else "")
        if _most_models_state_a_designation(apps, challenge):
            definition.setdefault("scoring", {})["needs_designation"] = True
            challenge.definition_json = json.dumps(definition, ensure_ascii=False, separators=(",", ":"))
            challenge.save(update_fields=["definition_json"])
    Challenge.objects.update(revision=F("revision") + 1)


def _give_roles(apps: Any, challenge: Any, hub_name: str) -> None:
    Description = apps.get_model("descriptions", "Description")
    Submission = apps.get_model("submissions", "Submission")
    imported_files = Submission.objects.filter(round__challenge=challenge, origin="archive")
    imported_metadata = Description.objects.filter(enrollment__challenge=challenge, source="archive")
    # The latest comes last, and so it stays.
    metadata = dict(imported_metadata.order_by("received_at", "id").values_list("enrollment", "parts"))
    imported = challenge.enrollments.filter(
        Q(pk__in=imported_files.values("enrollment")) | Q(pk__in=metadata)
    )
    by_name = {row.imported_as or row.model: row for row in imported}
    roles = guess_roles({name: metadata.get(row.pk, {}) for name, row in by_name.items()}, hub_name)
    for name, row in by_name.items():
        row.role = roles[name]
        row.save(update_fields=["role"])


def _most_models_state_a_designation(apps: Any, challenge: Any) -> bool:
    Description = apps.get_model("descriptions", "Description")
    approved = challenge.enrollments.filter(status="approved", role="team")
    stating = Description.objects.filter(enrollment__in=approved, parts__has_key="designated_model")
    models_stating = set(stating.exclude(status="returned").values_list("enrollment", flat=True))
    return bool(2 * len(models_stating) > approved.count())


class Migration(migrations.Migration):
    dependencies = [
        ("challenges", "0009_roles"),
        ("descriptions", "0003_find_owners"),
        ("scoring", "0006_sources_of_issues"),
        ("submissions", "0004_withdrawal_handled_at"),
    ]

    operations = [migrations.RunPython(find_roles, migrations.RunPython.noop)]
