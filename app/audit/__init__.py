"""Checks that the ledger agrees with itself and with the records behind it."""
