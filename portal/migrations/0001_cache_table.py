from typing import Any

from django.core.management import call_command
from django.db import migrations


def create_cache_table(apps: Any, editor: Any) -> None:
    call_command("createcachetable", "portal_cache", database=editor.connection.alias, verbosity=0)


class Migration(migrations.Migration):
    operations = [migrations.RunPython(create_cache_table, migrations.RunPython.noop)]
