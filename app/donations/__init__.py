"""Donations from donors to creators."""
