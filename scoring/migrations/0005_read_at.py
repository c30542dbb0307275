from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("scoring", "0004_issues_and_selections")]

    operations = [migrations.AddField("builtforecast", "read_at", models.JSONField(default=dict))]
