"""The double-entry, append-only record of who is owed what."""
