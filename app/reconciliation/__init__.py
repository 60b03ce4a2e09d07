"""Compares our records with the gateways' and the bank's."""
