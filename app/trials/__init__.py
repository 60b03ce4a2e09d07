"""Proves a gateway: a check of its keys, and a trial with one small payment."""
