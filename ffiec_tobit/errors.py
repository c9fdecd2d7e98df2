"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Bad input or usage. The message names the file or value, the cause and the next step."""
