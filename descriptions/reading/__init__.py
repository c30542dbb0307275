"""From documents to the parts of a description. Nothing here touches the database."""
