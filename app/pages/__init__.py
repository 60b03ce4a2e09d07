"""A creator's public page: what they put on it, its goal and wall, and the stream overlay."""
