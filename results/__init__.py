"""Showing results: who may see what, and the pages, maps and tables themselves.

Pages are in `views`, and the routes of the API in `api`. Every other module holds rules, and imports neither.
"""
