"""Give each API token a scope. The tokens that exist keep all of their rights."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("teams", "0003_one_address_each")]

    operations = [
        migrations.AddField(
            "apitoken",
            "scope",
            models.CharField(
                choices=[
                    ("everything", "Everything that the account can do"),
                    ("forecasts", "Only check and upload forecasts"),
                    ("truth", "Only load truth"),
                ],
                default="everything",
                max_length=20,
            ),
        ),
    ]
