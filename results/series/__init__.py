"""Forecasts over time at one location, as numbers and as sentences."""
