"""The routes of results in the JSON API, and the shapes of their answers."""
