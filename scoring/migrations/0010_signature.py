from django.db import migrations, models


class Migration(migrations.Migration):
    """Give a field a clearer name. Its column keeps the name that it has."""

    dependencies = [("scoring", "0009_put_in")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RenameField("evaluation", "layout", "signature"),
                migrations.AlterField("evaluation", "signature", models.CharField(max_length=64, blank=True, db_column="layout")),
            ]
        )
    ]
