from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("challenges", "0007_regions")]

    operations = [migrations.AddField("round", "awaits_import", models.BooleanField(default=False))]
