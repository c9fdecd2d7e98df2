"""The one check of a forecast's horizon."""

import numpy as np
import pytest

from ffiec_tobit import InputError, Panel

X = np.arange(14.0).reshape(2, 7, 1)
PANEL = Panel(np.zeros((2, 4)), X)


def test_the_regressors_ahead_stop_at_the_horizon():
    np.testing.assert_array_equal(PANEL.regressors_ahead(2), X[:, 4:6])
    np.testing.assert_array_equal(PANEL.regressors_ahead(5, -X), -X[:, :5])


@pytest.mark.parametrize("horizon", [0, 4])
def test_a_horizon_without_regressors_is_refused_with_advice(horizon):
    with pytest.raises(InputError, match=f"^The horizon is {horizon}. Use 1 to 3 .*longer horizon"):
        PANEL.regressors_ahead(horizon)


def test_a_panel_that_ends_at_its_origin_says_so():
    with pytest.raises(InputError, match="No period lies ahead"):
        Panel(PANEL.y, X[:, :4]).regressors_ahead(1)
