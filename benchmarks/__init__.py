"""Speed targets, as ratios to a bare CSV read measured in the same run."""
