"""Uploaded statements, and what each of their lines was."""
