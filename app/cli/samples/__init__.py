"""The demo's sample people and history, made by the same services as real ones."""
