"""Replaying a challenge's closed rounds under each ensemble method, so that an organizer can pick one.

A replay builds just what an ensemble with that method would build, by the same plans. It stores forecasts
and no scores, so `results.boards.replays` can score them against any selection's truth.
"""
