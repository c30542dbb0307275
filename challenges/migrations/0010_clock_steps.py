from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("challenges", "0009_roles"),
    ]

    operations = [
        migrations.AddField(
            model_name="round",
            name="passed_deadline",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="round",
            name="reopened_by_clock",
            field=models.BooleanField(default=False),
        ),
    ]
