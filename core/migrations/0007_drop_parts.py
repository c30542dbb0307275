from django.db import migrations


class Migration(migrations.Migration):
    """Drop the table through which large jobs were shared. It held nothing that outlasts a job."""

    dependencies = [("core", "0006_lock_expiry")]

    operations = [migrations.DeleteModel("Part")]
