"""The database: the base of the models, locking, each engine, errors and pagination."""
