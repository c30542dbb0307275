"""Leaderboards: the scores of a selection, ranked, broken down and put into words."""
