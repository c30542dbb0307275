"""Receiving mail: storing it, working out whose it is, and filing it."""
