"""The errors that a user or an operator can put right, each with words to show them."""

from app.core.i18n import translatable


class UserError(Exception):
    """Something a person asked for was not done. The message says why, and what to do next.

    The message stays apart from its values so that the web layer can translate it.
    """

    def __init__(self, message: str, *, field: str | None = None, **values: object) -> None:
        super().__init__(message % values)
        self.message = message
        self.field = field
        self.values = values


class Conflict(UserError):
    """The record is no longer in a state that allows this."""


class Forbidden(UserError):
    """This person may not do this."""


class RateLimited(UserError):
    """A rate limit was reached."""

    words = translatable("There have been too many tries. Wait %(minutes)s min, then try again.")

    def __init__(self, wait_seconds: int, words: str = words) -> None:
        super().__init__(words, minutes=-(-wait_seconds // 60))
        self.wait_seconds = wait_seconds


class SetupError(Exception):
    """Tipjar cannot start as it is set up. The message names the cause and shows no secret."""
