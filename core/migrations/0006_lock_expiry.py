import datetime as dt

from django.db import migrations, models

FREE = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)


class Migration(migrations.Migration):
    """Give a field a clearer name. Its column keeps the name that it has."""

    dependencies = [("core", "0005_parts")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RenameField("lock", "held_until", "expires_at"),
                migrations.AlterField("lock", "expires_at", models.DateTimeField(default=FREE, db_column="held_until")),
            ]
        )
    ]
