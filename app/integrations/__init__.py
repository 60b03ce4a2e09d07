"""What creators connect their own tools to: outgoing webhooks, and a read-only API."""
