"""What release 2 added: imported hubs, several questions, dated truth, issues and saved selections."""
