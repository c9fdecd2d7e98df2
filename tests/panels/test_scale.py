import numpy as np
import pytest

from ffiec_tobit import InputError, Panel
from ffiec_tobit.panels.scale import with_scale

SHAPE = 200, 10
NOISE = np.random.default_rng(0).normal(size=SHAPE)
COUNTS = np.random.default_rng(1).poisson(0.5, SHAPE).astype(float)
HEADS = np.random.default_rng(2).integers(500, 50_000, (SHAPE[0], 1))


def measured(y, scale=None, censored=True):
    notes = []
    panel = Panel(y, np.empty((len(y), y.shape[1] + 1, 0)), censored=censored)
    return with_scale(panel, scale, notes.append), notes


@pytest.mark.parametrize("censored", [True, False])
@pytest.mark.parametrize(("factor", "shift"), [(1, 11), (3, 30), (1e-9, 1e6), (1e9, 11)])
def test_the_scale_is_the_spread_and_the_centre_is_the_level(factor, shift, censored):
    y = factor * (NOISE + shift)
    panel, notes = measured(y, censored=censored)
    assert panel.scale == pytest.approx(factor * np.median(NOISE.std(axis=1)))
    assert panel.centre == np.median(y)
    assert panel.steps is None
    assert notes == []
    assert measured(y, scale=7.0)[0].scale == 7


def test_zero_stays_the_origin_where_outcomes_are_censored():
    y = NOISE.clip(0)
    plain, tripled = measured(y)[0], measured(3 * y)[0]
    assert plain.centre == 0
    np.testing.assert_allclose(tripled.y_standard, plain.y_standard)
    with pytest.raises(InputError, match="centre=0"):
        Panel(y, plain.x, centre=1.0)


@pytest.mark.parametrize(
    ("y", "step", "words"),
    [
        (COUNTS, 1, "whole numbers"),
        (np.rint(1e4 * NOISE) - 50, 1, "whole numbers"),
        (3 * COUNTS, 3, "steps of 3"),
        (0.1 * COUNTS + 11.03, 0.1, "steps of 0.1"),
        (np.round(COUNTS / 3, 4), 1 / 3, "steps of 0.333"),
    ],
)
def test_a_common_step_is_found_and_told(y, step, words):
    panel, (note,) = measured(y, censored=y.min() >= 0)
    np.testing.assert_allclose(panel.steps, step, rtol=1e-3)
    assert words in note


@pytest.mark.parametrize("digits", [7, 15])
def test_counts_per_head_have_each_units_own_step(digits):
    panel, (note,) = measured(np.round(COUNTS / HEADS * 1000, digits))
    shown = (COUNTS == 1).any(axis=1)
    np.testing.assert_allclose(panel.steps[shown], 1000 / HEADS[shown, 0], rtol=1e-4)
    assert "per head" in note


def test_a_slowly_growing_population_keeps_its_steps():
    heads = HEADS * 1.015 ** np.arange(SHAPE[1])
    shown = (COUNTS == 1).any(axis=1)
    steps = measured(COUNTS / heads)[0].steps
    np.testing.assert_allclose(steps[shown], 1 / heads[shown].mean(axis=1), rtol=0.08)


@pytest.mark.parametrize(
    "y",
    [
        np.exp(NOISE),
        np.exp(NOISE / 30) * (COUNTS > 0),
        NOISE.clip(0).round(2),
        (NOISE - 1.3).clip(0),
        NOISE[:, :3] + 1e6,
        NOISE.clip(0, 1),
    ],
)
def test_continuous_outcomes_have_no_steps(y):
    assert measured(y)[0].steps is None
