"""The parts that a run's fits need: which are kept, which to estimate, and when each can go."""

from collections import Counter
from typing import cast

from ffiec_tobit.cluster.installation import versions
from ffiec_tobit.core.memory import return_freed_memory
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.fitting.stage import Training
from ffiec_tobit.models.capabilities import FitsInParts, Part
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import Inventory
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.histories import INPUT_CODE
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.limits import seconds_of_part
from ffiec_tobit.runs.spool import Spool, pack
from ffiec_tobit.runs.tasks import Estimated, EstimateTask, FitTask

MOST_BYTES_KEPT = 500 * 10**6
# A key begins with a digest of all but the part, which shows what else a run could have used.
_BASIS_LENGTH = 14
_TRAINING = Part("training", "", "")


class NeededEstimates:
    """The estimates of one run, by their keys.

    Attributes:
        missing: The tasks for those that the run folder lacks.
    """

    def __init__(self, held: Inventory, seed: int, spool: Spool | None) -> None:
        self._held, self._seed, self._spool = held, seed, spool
        self.missing: dict[str, EstimateTask] = {}
        self._names: dict[str, str] = {}
        self._bases: set[str] = set()
        self._trainings: set[str] = set()
        self._users: Counter[str] = Counter()
        self._made: dict[str, bytes] = {}
        self._versions = versions()

    def basis(self, *identity: str) -> str:
        """Note that the run could use any part of this model, origin and history."""
        self._bases.add(basis := digest(identity, self._seed, self._versions)[:_BASIS_LENGTH])
        return basis

    def training_key(self, training: Training, origin: str) -> str:
        """Note that the run could use what this training gives."""
        code = code_digest(
            training.estimate.__module__, training.read.func.__module__, but=INPUT_CODE
        )
        key = digest(training.name, origin, training.inputs, code, self._seed, self._versions)
        self._trainings.add(key)
        return key

    def require(self, task: FitTask, name: str, basis: str, sample: Sample) -> None:
        """Give a task the keys of its parts, and look for them in the run folder."""
        model = cast(FitsInParts, task.model)
        for part in dict.fromkeys(model.parts(sample.category, sample.measure)):
            task.parts[part] = key = basis + digest(part)[_BASIS_LENGTH:]
            self._look_for(EstimateTask(model, self._seed, name, sample.origin, part, key))

    def require_training(self, task: FitTask, training: Training, origin: str, key: str) -> None:
        """Do likewise for what its stages learn. The data are read only if that is missing."""
        task.training, function = key, f"function/{key}"
        self._look_for(
            EstimateTask(None, self._seed, training.name, origin, _TRAINING, key, (), function)
        )
        if key in self.missing and self._spool is not None and function not in self._spool:
            self._spool.add(function, pack(training.estimate))
            self.missing[key].shared = self._spool.add_in_pieces(key, pack(training.read()))
            return_freed_memory()

    def _look_for(self, task: EstimateTask) -> None:
        self._users[key := task.key] += 1
        if key in self._names:
            return
        labels = task.name, task.origin, *filter(None, task.part)
        self._names[key] = layout.estimate_name(key, *labels)
        if (content := self._held.estimate(self._names[key])) is None:
            self.missing[key] = task
        elif self._spool is not None:
            self._spool.add(key, pack(Estimated(content), compress=False))

    def seconds_for(self, task: FitTask) -> float:
        """Return a fit's share of the rough time that its missing estimates will take."""
        lacking = (self.missing[key] for key in task.estimates if key in self.missing)
        return sum(seconds_of_part(each.part) / self._users[each.key] for each in lacking)

    def drop_outdated(self, folder: RunFolder) -> None:
        """Delete those of other origins, data or settings, if the run could use their like."""
        for name, key in folder.estimate_keys().items():
            if name.endswith(f".{_TRAINING.name}.{key}.npz"):
                is_outdated = bool(self._trainings) and key not in self._trainings
            else:
                is_outdated = bool(self._bases) and key[:_BASIS_LENGTH] not in self._bases
            if is_outdated:
                folder.drop_estimate(name)

    def are_ready(self, task: FitTask | EstimateTask) -> bool:
        return all(key in self._made or key not in self.missing for key in task.shared)

    def packed(self, key: str) -> bytes | None:
        """Return an estimate that this run has made."""
        return self._made.get(key)

    def add(self, key: str, result: Estimated, folder: RunFolder) -> None:
        if not result.failure:
            folder.keep_estimate(self._names[key], result.content)
        share = result.seconds / self._users[key]
        self._made[key] = pack(result._replace(seconds=share), compress=False)
        return_freed_memory()  # Its data passed through this process on their way to a worker.

    def release(self, task: FitTask, folder: RunFolder) -> None:
        """Let go of the parts that no other fit needs. They stay on disk while there is room."""
        for key in task.estimates:
            self._users[key] -= 1
            is_spent = not self._users[key] and self._made.pop(key, None) is not None
            if is_spent and folder.bytes_of_estimates > MOST_BYTES_KEPT:
                folder.drop_estimate(self._names[key])
