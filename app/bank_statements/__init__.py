"""Reads bank statements and gateway exports into rows. It stores nothing."""
