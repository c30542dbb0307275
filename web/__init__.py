"""What every page and API route has in common: refusals, downloads, forms, charts and the admin."""
