"""The routes of challenges in the JSON API, and the shapes of their answers."""
