"""Gifts from donors to creators."""
