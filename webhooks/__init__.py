"""Telling other systems what has happened in a challenge, as the Standard Webhooks specification says.

An action calls `events` in its own transaction, which stores a `Delivery` for each webhook that wants it.
`sending` signs and posts those as background work. `editing` has an organizer's actions.
"""
