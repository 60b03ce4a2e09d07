"""Admins' CSV exports and creators' statements."""
