"""The site as a whole: settings, addresses, servers, health, backup and the demo."""
