"""Truth, scores, eligibility, leaderboards, ensembles, results pages and exports."""
