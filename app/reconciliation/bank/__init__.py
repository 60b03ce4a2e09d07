"""Uploaded statements, and what each of their rows was."""
