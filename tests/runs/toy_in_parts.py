"""A model that is estimated in parts, logs what it is given, and misbehaves on request."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import numpy as np

from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.models.capabilities import Part
from ffiec_tobit.models.normal_mixture import NormalMixture

cloudpickle.register_pickle_by_value(sys.modules[__name__])

SHARED = Part("shared", None, "")


@dataclass(frozen=True)
class InParts:
    """Obeys files in `control`: `raise-CC`, `die-CC` or `pickle-CC` for that category's part."""

    control: str
    version: int = 1

    def fit(self, panel, rng):
        return PartsFit({}, panel.x_future, 1.0)

    def parts(self, category, measure):
        return SHARED, Part("own", category, measure)

    def estimate(self, part, history, rng):
        control, last = Path(self.control), quarter_label(history.first + history.n_quarters - 1)
        with (control / "log").open("a") as log:
            log.write(json.dumps([str(part.category), last, list(history.books)]) + "\n")
        if (control / f"raise-{part.category}").exists():
            raise ZeroDivisionError("planted")
        if (control / f"die-{part.category}").exists():
            os._exit(1)
        kind = object if (control / f"pickle-{part.category}").exists() else float
        rates = history.books.get(part.category, history.bank)["rate"]
        return {"mean": np.array(np.nanmean(rates, dtype=float), kind), "file": rng.random(1000)}

    def assemble(self, panel, estimates, rng):
        own = estimates[Part("own", panel.history.category, panel.history.measure)]
        values = {"mean": own["mean"], "own": own["file"][0], "rng": rng.random()}
        values |= {"shared": estimates[SHARED]["file"][0]}
        parameters = {name: np.full((1, 4), value) for name, value in values.items()}
        return PartsFit(parameters, panel.x_future, float(own["mean"] + own["file"][0]))


class ReadsAll:
    """It is not in parts, and reads the history as it fits."""

    reads_history = True

    def fit(self, panel, rng):
        mean = np.nanmean(panel.history.book["rate"], dtype=float)
        return PartsFit({"mean": np.full((1, 4), mean)}, panel.x_future, 1.0)


@dataclass(frozen=True)
class PartsFit:
    parameters: dict
    x: np.ndarray
    level: float
    warnings: tuple = ()

    def predictive(self, horizon=1, x_future=None):
        x = self.x if x_future is None else x_future
        means = (self.level + x[None, :, horizon - 1].sum(axis=-1)).astype(np.float32)
        return NormalMixture(means, np.ones_like(means), True)


def parts_estimated(control):
    """Return the category, origin and books of each part estimated since the last call."""
    log = Path(control, "log")
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return sorted(map(json.loads, lines))
