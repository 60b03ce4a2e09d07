"""What an admin does to a payment. Everything else in `payments` is automatic."""
