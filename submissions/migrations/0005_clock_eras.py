from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("submissions", "0004_withdrawal_handled_at"),
    ]

    operations = [
        migrations.AddField(
            model_name="submission",
            name="clock_era",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="submission",
            name="withdrawal_era",
            field=models.PositiveIntegerField(default=0),
        ),
    ]
