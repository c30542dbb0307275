"""A client for the API of a Forecast Portal."""
