"""Uploads, their verdicts and receipts, and Open JSON."""
