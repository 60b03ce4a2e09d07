"""The monthly fee that keeps a creator's page open."""
