"""Scoring cells, baselines and comparisons, as pure functions of arrays."""
