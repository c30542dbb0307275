"""A client for the API of a Forecast Portal."""

from forecast_portal_client.client import Client
from forecast_portal_client.errors import PortalError, Refused, Rejected, Unreachable
from forecast_portal_client.verdicts import Verdict

__all__ = ["Client", "PortalError", "Refused", "Rejected", "Unreachable", "Verdict"]
