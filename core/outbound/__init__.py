"""The one way in which the portal calls an address that an organizer has given.

- `addresses` reads an address, and decides which hosts may be reached.
- `secrets` keeps a key with the site that it is for, and out of messages.
- `client` sends a request, within limits on time, size and redirects.
"""
