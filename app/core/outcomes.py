"""What an admin is told once an action has gone through."""


class Caution(str):
    """Words for when less happened than was asked, or something is left to do."""
