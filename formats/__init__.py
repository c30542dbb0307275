"""Challenge definitions, table reading, forecast checks and writers. Nothing here needs Django."""
