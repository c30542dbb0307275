"""The actions that change a challenge: its definition, its rounds and what it publishes."""
