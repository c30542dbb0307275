"""Importing the forecasts, descriptions and truth of a hub or of an archive."""
