"""Money going back to payers: refunds and disputes."""
