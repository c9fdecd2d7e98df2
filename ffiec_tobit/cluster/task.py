"""What a piece of work must offer to be run, on a cluster or in this process."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from ffiec_tobit.core.progress.run import WorkerStatus

SECONDS_BETWEEN_UPDATES = 0.5

OnUpdate = Callable[[Sequence[WorkerStatus]], None]


class Task(Protocol):
    """Work that is pickled and sent to a worker, together with its data."""

    @property
    def key(self) -> str:
        """Its name in reports of progress."""

    @property
    def sample_key(self) -> str:
        """The key of the data that travel with it."""

    @property
    def shared(self) -> tuple[str, ...]:
        """The keys of data that many tasks need, and that are sent to the cluster once."""

    @property
    def has_own_code(self) -> bool:
        """Whether it holds code of the user's own, which the workers may lack."""

    def run(self, data: bytes, worker: str, shared: Sequence[bytes]) -> Any:
        """Return its outcome, computed on the worker of this address."""

    def failure(self, cause: str) -> Any:
        """Return its outcome if no worker could compute one."""


SomeTask = TypeVar("SomeTask", bound=Task)
