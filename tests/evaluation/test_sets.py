from itertools import groupby

import numpy as np
import pytest
from scipy import stats

from ffiec_tobit.evaluation.highest_density import average_sets, pointwise_sets
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.tabulation import tabulate
from tests.evaluation.mixtures import normals, random_mixture

SETS = {"pointwise": pointwise_sets, "average": average_sets}


def our_sets(mixture, kind, level):
    """Return whether each set has zero, and its intervals."""
    sets = SETS[kind](mixture.tabulate(), mixture.p_zero(), level, censored=mixture.censored)
    intervals = [[(ends["lower"], ends["upper"]) for ends in each["intervals"]] for each in sets]
    return sets.struct["has_zero"].to_numpy(), intervals


def algorithm_b2(mixture, kind, level, rng, repeats):
    """The supplement's algorithm, where P(zero) is under the level: draw, rank by density, link.

    Each component gives `repeats` draws in place of one, which lowers the Monte Carlo noise.
    """
    each = normals(mixture)
    weight = each.sf(0)
    p_zero = 1 - weight.mean(axis=0)
    y = each.isf(weight * rng.random((repeats, *weight.shape))).reshape(-1, len(p_zero))
    weight = np.tile(weight, (repeats, 1)) / len(y)
    density = each.pdf(y[:, None]).mean(axis=1)

    def densest(density, weight, wanted):
        order = np.argsort(-density)
        return density >= density[order][np.searchsorted(np.cumsum(weight[order]), wanted)]

    if kind == "average":
        kept = densest(density.ravel(), weight.ravel(), (level - p_zero).sum()).reshape(y.shape)
    else:
        kept = np.transpose(list(map(densest, density.T, weight.T, level - p_zero)))
    return [linked_intervals(*unit) for unit in zip(y.T, kept.T, strict=True)]


def linked_intervals(y, kept):
    runs = groupby(sorted(zip(y, kept, strict=True)), key=lambda pair: pair[1])
    runs = [[value for value, _ in run] for is_kept, run in runs if is_kept]
    return [(0.0 if run[0] == y.min() else run[0], run[-1]) for run in runs if len(run) > 1]


def coverage(mixture, has_zero, intervals):
    covered = normals(mixture).cdf(0).mean(axis=0) * has_zero
    for unit, pairs in enumerate(intervals):
        each = stats.norm(mixture.means[:, unit], mixture.scales[:, unit])
        covered[unit] += sum((each.cdf(upper) - each.cdf(lower)).mean() for lower, upper in pairs)
    return covered


def total_length(intervals):
    return sum(upper - lower for pairs in intervals for lower, upper in pairs)


@pytest.mark.parametrize("kind", SETS)
def test_sets_of_every_form_agree_with_the_supplements_algorithm(kind):
    means = np.array([[0.2, 3.0, 2.0, 0.0, 1.0], [0.4, 3.5, 6.0, 5.0, 1.5]])
    scales = np.array([[1.0, 0.5, 0.4, 0.5, 0.1], [0.7, 0.8, 0.5, 0.4, 0.4]])
    mixture = NormalMixture(means, scales)
    has_zero, ours = our_sets(mixture, kind, 0.9)
    theirs = algorithm_b2(mixture, kind, 0.9, np.random.default_rng(0), repeats=20_000)
    assert has_zero.all()
    assert [len(pairs) for pairs in ours] == [1, 1, 2, 2, 1]
    assert [pairs[0][0] == 0 for pairs in ours] == [True, False, False, True, False]
    for found, expected in zip(ours, theirs, strict=True):
        assert np.array(found) == pytest.approx(np.array(expected), abs=0.03)


@pytest.mark.parametrize("censored", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_sets_reach_their_level_and_average_ones_are_shorter(seed, censored):
    level = [0.7, 0.8, 0.9, 0.99][seed % 4]
    mixture = random_mixture(seed, components=1 + 5 * seed, spread=seed / 4, censored=censored)
    pointwise, average = (our_sets(mixture, kind, level) for kind in SETS)
    wanted = np.maximum(level, mixture.p_zero())
    assert coverage(mixture, *pointwise) == pytest.approx(wanted, abs=2e-3)
    assert coverage(mixture, *average).mean() == pytest.approx(level, abs=2e-3)
    assert total_length(average[1]) < total_length(pointwise[1])
    for pairs in pointwise[1] + average[1]:
        assert (np.diff(np.ravel(pairs)) > 0).all()


@pytest.mark.parametrize("kind", SETS)
def test_sets_grow_with_the_level(kind):
    mixture = random_mixture(9)
    small, large = (our_sets(mixture, kind, level)[1] for level in (0.7, 0.9))
    for inner, outer in zip(small, large, strict=True):
        assert all(any(low <= a and b <= high for low, high in outer) for a, b in inner)


def test_an_uncensored_normal_gets_the_central_interval():
    mixture = NormalMixture(np.array([[-3.0]]), np.array([[2.0]]), censored=False)
    has_zero, [[interval]] = our_sets(mixture, "pointwise", 0.9)
    assert not has_zero.any()
    assert interval == pytest.approx(stats.norm(-3, 2).interval(0.9), abs=0.01)


def test_where_zeros_alone_reach_the_level_the_least_likely_get_the_empty_set():
    p_zero = np.array([0.99, 0.6, 0.95, 0.97, 0.7])
    mixture = NormalMixture(-stats.norm.ppf(p_zero)[None], np.ones((1, 5)))
    has_zero, intervals = our_sets(mixture, "average", 0.7)
    assert has_zero.tolist() == [True, False, True, True, True]
    assert not any(intervals)
    has_zero, intervals = our_sets(mixture, "pointwise", 0.9)
    assert has_zero.all()
    assert [len(pairs) for pairs in intervals] == [0, 1, 0, 0, 1]


def test_a_density_that_is_infinite_at_zero_gives_an_interval_from_zero():
    gamma = stats.gamma(0.5)
    table = tabulate(lambda y: (gamma.pdf(y), gamma.cdf(y)), np.linspace(0, 20, 30)[None])
    sets = pointwise_sets(table, np.zeros(1), 0.9, censored=True)
    [interval] = sets[0]["intervals"]
    assert interval == pytest.approx({"lower": 0, "upper": gamma.ppf(0.9)}, abs=1e-3)
