"""Making up the numbers of a rehearsal, for any definition. Nothing here touches the database."""
