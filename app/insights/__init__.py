"""Reading across features, for operators and their accountants."""
