"""Lets `python -m portal` do the same as the `forecast-portal` command."""

from portal.cli import main

main()
