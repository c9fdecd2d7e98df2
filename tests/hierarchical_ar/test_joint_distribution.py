"""Each sampler leaves the joint distribution of parameters and data unchanged."""

import pytest

from ffiec_tobit.models.hierarchical_ar.regions import NONSTATIONARY, STATIONARY, UNRESTRICTED
from tests.hierarchical_ar.worlds import Crowd, World
from tests.joint_distribution import Z_LIMIT


@pytest.mark.parametrize(
    ("order", "region", "backcast"),
    [
        (1, UNRESTRICTED, True),
        (3, UNRESTRICTED, True),
        (1, STATIONARY, True),
        (2, STATIONARY, False),
        (1, NONSTATIONARY, True),
        (2, NONSTATIONARY, True),
    ],
)
def test_the_sampler_keeps_the_joint_distribution(order, region, backcast):
    assert World(order, region, backcast).largest_z() < Z_LIMIT


@pytest.mark.parametrize(("order", "beta"), [(1, 30.0), (2, 3.0)])
def test_the_moves_of_a_large_population_keep_the_joint_distribution(order, beta):
    assert Crowd(order, beta).largest_z(chains=100) < Z_LIMIT


@pytest.mark.parametrize("region", [UNRESTRICTED, STATIONARY, NONSTATIONARY])
def test_a_planted_error_is_caught(region):
    """Equation (12) as printed takes p from the number of equations."""
    world = World(1, region)
    world.blank.n_equations[:] -= 1
    assert world.largest_z(chains=50) > Z_LIMIT
