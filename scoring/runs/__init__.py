"""A scoring run: building the ensembles and baselines of a challenge, and scoring its models."""
