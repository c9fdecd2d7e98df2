"""The exceptions that users are meant to see."""


class InputError(ValueError):
    """Bad input or usage. The commands print it as one paragraph, and exit with 2.

    Args:
        message: Names the file or value, the cause and the next step.

    Example:
        >>> import ffiec_tobit as ft
        >>> try:
        ...     ft.Store("nowhere")
        ... except ft.InputError as error:
        ...     print(error)
        There is no store at nowhere. Check the path, ...
    """


class WrongTableError(InputError):
    """A file resembles an agency's product, but is another table. In a folder it is skipped."""


class DamageError(InputError):
    """A file of a run folder is lost, or is not as it was written."""


class StorageError(InputError):
    """An object store failed or refused. It says nothing about the file that was being read."""


class ConflictError(StorageError):
    """Another writer has changed what was being read or written there."""
