"""Brings in another site's database: its people, their history and what they are owed."""
