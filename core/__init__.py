"""What keeps work from being lost: stored files, background work, the outbox and the audit log."""
