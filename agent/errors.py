"""The one error that users are meant to see."""


class BadInput(Exception):
    """Something a user can mend. The message names the thing, the cause and the next step; commands exit with 2."""

    def __init__(self, message: str, spanish: str | None = None) -> None:
        """What a form can be refused with has its Spanish too, line for line."""
        super().__init__(message)
        self.spanish = spanish or message
