from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("submissions", "0003_questions")]

    operations = [migrations.AddField("submission", "withdrawal_handled_at", models.DateTimeField(null=True))]
