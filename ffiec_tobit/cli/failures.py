"""Turn what goes wrong in a command into a message, a kind and an exit code."""

import errno
import traceback
from collections.abc import Callable
from contextlib import nullcontext

import typer

from ffiec_tobit.core.errors import InputError, NotFoundError, StorageError
from ffiec_tobit.reports.log import json_log, log_event, logs_json

_KINDS_OF_BAD_PATHS = {errno.ENOENT: NotFoundError.kind} | dict.fromkeys(
    (errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP), InputError.kind
)


class PartlyDone(Exception):
    """A command has printed its result, but some of its work failed. It exits with 1."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


def exit_code(command: Callable[[], None], name: str, as_json: bool, as_log: bool) -> int:
    """Call a command. `as_json` puts its error in the result, and `as_log` makes stderr JSON."""
    from ffiec_tobit.reports.console import one_document

    with json_log(name) if as_log else nullcontext(), one_document():
        code = _attempt(command, as_json)
        if as_log:
            log_event("exit", f"Exit code {code}", "error" if code else "info", code=code)
    return code


def _attempt(command: Callable[[], None], as_json: bool) -> int:
    from ffiec_tobit.reports.console import note, print_json

    try:
        command()
        return 0
    except typer.Exit as stop:
        return stop.exit_code
    except KeyboardInterrupt:
        code, kind = 130, "interrupted"
        cause = "Stopped. Finished work is kept: repeat the command to do the rest."
    except PartlyDone as error:
        code, kind, cause = 1, error.kind, str(error)
    except InputError as error:
        code, kind, cause = 2, error.kind, str(error)
    except OSError as error:
        if error.errno == errno.EPIPE:  # The output went into `head`, and Typer ends quietly.
            raise
        code, kind = 2, _KINDS_OF_BAD_PATHS.get(error.errno or 0, StorageError.kind)
        cause = (
            f"Cannot use {error.filename or 'a file'}: {error.strerror or error}. "
            "Check the path, its permissions and the free space, then try again."
        )
    except Exception as error:
        if not (as_json or logs_json()):
            raise
        note(traceback.format_exc())
        code, kind, cause = 1, "internal", f"{type(error).__name__}: {error}"
    cause = " ".join(cause.splitlines())
    note(cause if code == 130 else f"Error: {cause}", "red", "error", kind=kind)
    if as_json:
        print_json({"error": {"kind": kind, "message": cause}})
    return code
