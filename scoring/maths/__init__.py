"""Scores, fits and intervals as pure functions of arrays."""
