"""The exceptions that users are meant to see, and two checks that many settings share."""

import math


class InputError(ValueError):
    """Bad input or usage. The commands print it as one paragraph, and exit with 2.

    Its `kind` is a word that a program can test. docs/runs.md lists the kinds.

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

    kind = "input"


class WrongTableError(InputError):
    """A file resembles an agency's product, but is another table. In a folder it is skipped."""


class UsageError(InputError):
    """A flag or an argument of the command line is missing, unknown or at odds with another."""

    kind = "usage"


class NotFoundError(InputError):
    """There is no such store, version, finished run, bank or file, or the store lacks a window."""

    kind = "not_found"


class CheckError(InputError):
    """An update was refused, as its data failed a check."""

    kind = "failed_check"


class DamageError(InputError):
    """A file of a store or a run folder is lost, or is not as it was written."""

    kind = "damage"


class NewerFormatError(InputError):
    """A store or a run folder was written by a later release."""

    kind = "newer_format"


class ClusterError(InputError):
    """The Dask cluster cannot be reached, was lost, runs other code or is out of memory."""

    kind = "cluster"


class StorageError(InputError):
    """A disk or an object store failed or refused. It says nothing about what a file holds."""

    kind = "storage"


class ConflictError(StorageError):
    """Another writer holds the folder, or has changed what was being read or written there."""

    kind = "conflict"


def require_count(name: str, value: int, least: int = 1) -> None:
    """Refuse a setting that counts something and is too small."""
    if value < least:
        raise InputError(f"{name} is {value}. Use {least} or more.")


def check_horizon(horizon: int, most: float = math.inf, periods: str = "periods") -> int:
    """Return the horizon if it is from 1 to `most`. `periods` says what is counted."""
    if not 1 <= horizon <= most:
        allowed = f"1 to {most}" if most < math.inf else "1 or more"
        raise InputError(f"The horizon is {horizon}. Use {allowed} {periods}.")
    return horizon
