from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("submissions", "0005_clock_eras"),
    ]

    operations = [
        migrations.AddField(
            model_name="check",
            name="named_for",
            field=models.CharField(blank=True, default="", max_length=50),
        ),
        migrations.AddField(
            model_name="submission",
            name="named_for",
            field=models.CharField(blank=True, default="", max_length=50),
        ),
    ]
