"""Models by name, and the two names that look alike."""

import subprocess
import sys

import numpy as np
import pytest

from ffiec_tobit import InputError, Panel, Sampling, make_model
from ffiec_tobit.models.registry import LOOK_ALIKES, MODEL_DESCRIPTIONS, MODEL_NAMES


def test_every_model_has_its_own_short_description():
    assert tuple(MODEL_DESCRIPTIONS) == MODEL_NAMES
    assert len(set(MODEL_DESCRIPTIONS.values())) == len(MODEL_NAMES)
    assert max(map(len, MODEL_DESCRIPTIONS.values())) <= 80


def test_names_and_descriptions_load_no_slow_library():
    code = "import sys, ffiec_tobit.models.registry; print({'numba', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("name", "options"),
    [("pooled_linear", {}), ("linear-pooled", {"tau_theta": 1}), ("pooled-linear", {"method": 1})],
)
def test_an_error_tells_the_look_alikes_apart(name, options):
    with pytest.raises(InputError) as error:
        make_model(name, **options)
    assert all(f"{one} ({MODEL_DESCRIPTIONS[one]})" in str(error.value) for one in LOOK_ALIKES)


def test_the_look_alikes_agree_on_rho_and_differ_in_their_variances():
    rng = np.random.default_rng(0)
    y = np.maximum(1 + np.linspace(0.2, 2, 200)[:, None] * rng.standard_normal((200, 11)), 0)
    panel = Panel(y, np.zeros((200, 12, 0)))
    sampled, solved = (make_model(name, Sampling(500, 50)).fit(panel, rng) for name in LOOK_ALIKES)
    rho = solved.parameters["rho"].value
    assert sampled.parameters["rho"].mean() == pytest.approx(rho, abs=0.01)
    assert np.ptp(sampled.predictive().scales, axis=1).max() == 0
    assert np.ptp(solved.predictive().scales) > 1
