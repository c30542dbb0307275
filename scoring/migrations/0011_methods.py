from django.db import migrations, models


class Migration(migrations.Migration):
    """Let an issue record its ensemble methods. Every earlier one was made by the standard method."""

    dependencies = [("scoring", "0010_signature")]

    operations = [migrations.AddField("builtforecast", "methods", models.JSONField(default=dict))]
