"""Archives in, and exports and hubs out."""
