"""The one error that users are meant to see."""


class BadInput(Exception):
    """Something a user can mend. The message names the thing, the cause and the next step; commands exit with 2."""
