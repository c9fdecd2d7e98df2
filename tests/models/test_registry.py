"""Models by name."""

import subprocess
import sys

import numpy as np
import pytest

from ffiec_tobit import Panel, Sampling, make_model, models, report
from ffiec_tobit.models import registry
from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS, MODEL_NAMES
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.grid import Grid
from tests.runs.toy import toy_sample

LAST_VALUE = """
from dataclasses import dataclass
from types import SimpleNamespace
import numpy as np
from ffiec_tobit.models.normal_mixture import NormalMixture

@dataclass(frozen=True)
class LastValue:
    spread: float = 1.0

    def fit(self, panel, rng):
        means = panel.y[None, :, -1]
        forecast = NormalMixture(means, np.full_like(means, self.spread), True)
        return SimpleNamespace(parameters={}, warnings=(), predictive=lambda *_: forecast)
"""


def test_every_model_has_its_own_short_description():
    assert tuple(MODEL_DESCRIPTIONS) == MODEL_NAMES
    assert len(set(MODEL_DESCRIPTIONS.values())) == len(MODEL_NAMES)
    assert max(map(len, MODEL_DESCRIPTIONS.values())) <= 80


def test_names_and_descriptions_load_no_slow_library():
    code = "import sys, ffiec_tobit.models.registry; print({'numba', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_new_model_is_one_module_and_one_line(client, tmp_path, monkeypatch):
    (tmp_path / "last_value.py").write_text(LAST_VALUE)
    monkeypatch.setattr(models, "__path__", [*models.__path__, str(tmp_path)])
    for table in ("_MODELS", "MODEL_DESCRIPTIONS"):
        monkeypatch.setattr(registry, table, {})
    registry._register("last", "last_value.LastValue", "the last value")
    sample = toy_sample(20)
    client.run(lambda folder: models.__path__.append(folder), str(tmp_path))
    asked = {"models": "last", "options": {"spread": "2"}, "scheduler": client}
    run = run_grid(Grid("toy", [sample]), tmp_path / "run", **asked)
    assert run.forecasts["q50"].to_numpy() == pytest.approx(sample.panel.y[:, -1], abs=0.02)
    assert "last" in report(run).read_text()


def test_the_two_pooled_regressions_agree_on_rho_and_differ_in_their_variances():
    rng = np.random.default_rng(0)
    y = np.maximum(1 + np.linspace(0.2, 2, 200)[:, None] * rng.standard_normal((200, 11)), 0)
    panel = Panel(y, np.zeros((200, 12, 0)))
    names = "pooled-linear", "linear-pooled"
    sampled, solved = (make_model(name, Sampling(500, 50)).fit(panel, rng) for name in names)
    rho = solved.parameters["rho"].value
    assert sampled.parameters["rho"].mean() == pytest.approx(rho, abs=0.01)
    assert np.ptp(sampled.predictive().scales, axis=1).max() == 0
    assert np.ptp(solved.predictive().scales) > 1
