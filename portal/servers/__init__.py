"""The processes that run the site."""
