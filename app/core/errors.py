class Refusal(Exception):
    """Something a person asked for was not done. The message says why, and what to do next.

    The message stays apart from its values so that the web layer can translate it.
    """

    def __init__(self, message: str, *, field: str | None = None, **values: object) -> None:
        super().__init__(message % values)
        self.message = message
        self.field = field
        self.values = values


class Conflict(Refusal):
    """The record is no longer in a state that allows this."""


class Forbidden(Refusal):
    """This person may not do this."""


class SetupError(Exception):
    """Tipjar cannot start as it is set up. The message names the cause and shows no secret."""
