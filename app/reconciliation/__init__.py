"""Proving the books."""
