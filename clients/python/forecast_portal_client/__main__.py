"""The command, as `python -m forecast_portal_client`."""

import sys

from forecast_portal_client.command import main

sys.exit(main())
