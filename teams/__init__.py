"""Accounts, one per team, with their members and API tokens."""
