"""Challenges, rounds, deadlines, enrollment, terms and datasets."""
