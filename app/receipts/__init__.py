"""Receipts: what one says, and its PDF."""
