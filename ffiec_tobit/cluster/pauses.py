"""Give up on a cluster whose workers have all paused at their memory limit, and stay so.

Dask resumes a worker once it has spilled enough data to disk. It cannot spill the libraries or what
a fit has left behind, so a pause may last for ever.
"""

import time
from collections.abc import Mapping
from typing import Any

from dask.utils import format_bytes

from ffiec_tobit.core.errors import ClusterError

SECONDS_TO_RESUME = 60.0


class PauseTimeout:
    """It counts the time since a worker was last able to make a fit."""

    def __init__(self) -> None:
        self._since: float | None = None

    def reset(self) -> None:
        self._since = None

    def check(self, paused: Mapping[str, Mapping[str, Any]]) -> None:
        """Note that no worker can go on, given what the scheduler knows of each by its address."""
        if self._since is None:
            self._since = time.monotonic()
        if time.monotonic() - self._since < SECONDS_TO_RESUME:
            return
        address, info = next(iter(paused.items()))
        name = address if info["name"] == address else f"{info['name']} ({address})"
        limit = format_bytes(info["memory_limit"]) if info["memory_limit"] else "none"
        others = f" All {len(paused)} workers are paused." if len(paused) > 1 else ""
        raise ClusterError(
            f"The Dask worker {name} has been paused for {SECONDS_TO_RESUME:g} s: it uses "
            f"{format_bytes(info['metrics']['memory'])} of memory, and its limit is {limit}."
            f"{others} Restart the workers with a higher --memory-limit, or 0 for none, and "
            "repeat the command. Finished fits are kept."
        )
