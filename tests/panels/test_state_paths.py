import numpy as np
import pytest
from scipy import signal

from ffiec_tobit.panels.state_paths import FORMS, state_changes

PRICES, FALL = FORMS["dlog_hpi"], np.full(8, -0.04)
SLOPES = np.linspace(0.2, 1.8, 5)[:, None]


def followers(index):
    """States that take 40% of a change at once, and 10% in each of the next four quarters."""
    return 0.002 + SLOPES * signal.lfilter([0.4, 0.1, 0.1, 0.1, 0.1], 1, index)


@pytest.fixture
def index():
    return signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0.003, 0.01, 120))


def test_known_lags_are_found_and_run_on_from_the_true_past(index):
    truth = followers(np.r_[index, FALL])[:, -8:]
    own = state_changes(PRICES._replace(shrinkage=0), followers(index), index, FALL)
    assert own == pytest.approx(truth)
    shrunk = state_changes(PRICES._replace(decay=0), followers(index), index, FALL)
    assert shrunk == pytest.approx(0.75 * truth + 0.25 * truth.mean(axis=0))


@pytest.mark.parametrize("form", FORMS.values())
def test_a_lower_index_never_gives_a_state_a_higher_level(index, form):
    rng = np.random.default_rng(1)
    states = np.r_[followers(index), -followers(index)[:1]] + rng.normal(0, 0.01, (6, 120))
    base = state_changes(form, states, index, FALL)
    for quarter in range(8):
        worse = FALL - 0.05 * (np.arange(8) == quarter)
        assert (state_changes(form, states, index, worse) <= base).all()


def test_a_short_or_unrelated_past_gives_nothing_but_a_late_origin_is_bridged(index):
    states = followers(index)
    assert state_changes(PRICES, states, np.r_[np.full(80, np.nan), index[80:]], FALL) is None
    assert state_changes(PRICES, states, np.random.default_rng(2).permutation(index), FALL) is None
    bridged = state_changes(PRICES, states, np.r_[index[:-2], np.nan, np.nan], FALL)
    whole = state_changes(PRICES, states, index, FALL)
    assert bridged.sum(axis=1) == pytest.approx(whole.sum(axis=1), abs=0.02)
