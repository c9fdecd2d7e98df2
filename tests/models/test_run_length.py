"""Chains run as long as they need, and their stopping does not flatter them."""

import dataclasses
import pickle
from types import SimpleNamespace

import arviz
import numpy as np
import pytest
from scipy import signal, stats

from ffiec_tobit import InputError, Panel, Sampling, make_model
from ffiec_tobit.evaluation.diagnostics import convergence_warning
from ffiec_tobit.evaluation.tables import parameter_table
from ffiec_tobit.models.run_length import run_until_enough, take_snapshots, unmet_ess_warning
from ffiec_tobit.numerics.convergence import ChainDiagnostics, bulk_ess, split_rhat
from ffiec_tobit.runs.identity import digest


def autoregression(persistence, seed=0, length=72_000):
    """Its effective size is (1 - persistence) / (1 + persistence) for each draw."""
    noise = np.random.default_rng(seed).standard_normal(length + 5000)
    return signal.lfilter([1], [1, -persistence], noise)[None, 5000:]


def stopped(sampling, chain):
    def extend(stretch):
        return SimpleNamespace(parameters={"a": chain[:, : stretch.stop]})

    return run_until_enough(sampling, extend).parameters["a"]


def test_a_converged_fit_stops_at_the_default_length_and_a_slow_one_goes_on():
    assert stopped(Sampling(), autoregression(0.5)).shape == (1, 2500)
    slow = stopped(Sampling(), autoregression(0.98))
    assert 2500 < slow.size < 36_000
    assert bulk_ess(slow) >= 200
    assert split_rhat(slow) <= 1.04
    assert stopped(Sampling(), autoregression(0.998)).size == 36_000
    assert 9000 <= stopped(Sampling(), autoregression(1.0)).size < 14_000


def test_chains_that_each_look_converged_do_not_pass_if_they_disagree():
    chains = np.vstack([autoregression(0.0), autoregression(0.0, seed=1) + 0.3])
    assert all(stopped(Sampling(), chain[None]).size == 2500 for chain in chains)
    draws = stopped(Sampling(), chains)
    assert draws.shape == (Sampling().chains, 36_000)
    table = parameter_table(SimpleNamespace(parameters={"a": draws[:, :2500]}))
    assert not convergence_warning(table)  # R-hat and the effective size miss it
    gap = ChainDiagnostics(draws[:, :2500]).gap
    assert gap == pytest.approx(0.3 / np.sqrt(2 / 2000), abs=3)
    assert "the chains differ on a by" in convergence_warning(table, gaps={"a": gap})


def test_a_gap_too_small_to_matter_does_not_count_in_long_chains():
    chains = np.vstack([autoregression(0.0), autoregression(0.0, seed=1) + 0.05])
    assert ChainDiagnostics(chains).gap < 2


def test_the_gap_between_chains_that_agree_is_a_standard_normal_distance():
    pairs = [np.vstack([autoregression(0.8, 2 * k + j, 2500) for j in (0, 1)]) for k in range(200)]
    gaps = [ChainDiagnostics(pair).gap for pair in pairs]
    assert stats.kstest(gaps, "halfnorm").pvalue > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_the_diagnostics_match_arviz(seed):
    rng = np.random.default_rng(seed)
    persistence, length = rng.choice([-0.8, 0, 0.5, 0.99]), rng.choice([10, 51, 1001])
    draws = np.vstack([autoregression(persistence, seed + k, length) for k in range(2 + seed % 3)])
    draws = np.round(draws + rng.normal(0, 0.1, (len(draws), 1)), 1 + seed % 4)  # with some ties
    assert bulk_ess(draws) == pytest.approx(arviz.ess(draws), rel=0.01)
    assert split_rhat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-9)


@pytest.mark.parametrize("draws", [500, 2500])
def test_draws_that_are_given_are_neither_more_nor_fewer(draws):
    for sampling in (Sampling(draws), dataclasses.replace(Sampling(), draws=draws)):
        assert stopped(sampling, autoregression(0.999)).size == draws


def test_the_default_survives_a_copy_and_has_its_own_key():
    copy = pickle.loads(pickle.dumps(dataclasses.replace(Sampling(), chains=3)))
    assert (copy.planned_draws, copy.burn_in, copy.most_draws) == (2500, 500, 24_000)
    assert digest(Sampling()) != digest(Sampling(2500))
    assert (Sampling(ess=400).burn_in, Sampling(burn=1000, ess=400).burn_in) == (500, 1000)


def test_the_cap_holds_and_is_named():
    sampling = Sampling(3000, ess=400)
    draws = stopped(sampling, autoregression(0.95))
    assert draws.size == 3000
    assert unmet_ess_warning(sampling, {"a": ChainDiagnostics(draws)}).startswith(
        "The cap of 3,000 draws came before"
    )
    assert unmet_ess_warning(sampling, {"a": ChainDiagnostics(autoregression(0.0))}) == ""
    with pytest.raises(InputError, match=r"ess is 50\. Use 100 or more"):
        Sampling(ess=50)


def test_a_parameter_without_diagnostics_does_not_hold_a_fit_up():
    for value in (0.0, np.nan):
        assert stopped(Sampling(), np.full((1, 72_000), value)).size == 2500


def test_the_reported_effective_size_is_not_flattered():
    true_rate = (1 - 0.9) / (1 + 0.9)
    chains = [stopped(Sampling(ess=200), autoregression(0.9, s, 20_000)) for s in range(40)]
    reported = np.array([bulk_ess(chain) for chain in chains])
    true = true_rate * np.array([chain.size for chain in chains])
    assert reported.min() >= 200
    assert 0.85 < np.mean(reported / true) < 1.08
    assert 200 < true.mean() < 350


def test_draws_that_alternate_must_also_find_the_spread():
    draws = stopped(Sampling(ess=2000), autoregression(-0.9))
    assert bulk_ess(draws[:, :2400]) > 2000
    assert draws.size > 7000


def test_one_chance_pass_does_not_stop_a_chain():
    lengths = []

    def extend(stretch):
        lengths.append(stretch.stop)
        chain = autoregression(0.0 if len(lengths) == 2 else 0.9995)
        return SimpleNamespace(parameters={"a": chain[:, : stretch.stop]})

    run_until_enough(Sampling(), extend)
    assert len(lengths) > 2


@pytest.mark.parametrize("seed", range(5))
def test_snapshots_stay_spread_over_a_chain_that_grows(seed):
    rng, snapshots, done = np.random.default_rng(seed), [], 0
    for length in np.cumprod([2000, *rng.uniform(1.2, 1.5, 8)]).astype(int):
        visited = []
        take_snapshots(
            snapshots, 100, range(done, length), lambda part, v=visited: v.extend(part) or part.stop
        )
        assert visited == list(range(done, length))
        assert np.abs(np.array(snapshots) / length - np.arange(1, 101) / 100).max() < 0.03
        done = length


@pytest.mark.parametrize("name", ["tobit", "pooled-tobit", "hierarchical-ar", "hurdle"])
def test_every_sampler_reaches_the_aim_with_the_same_bits(name):
    rng = np.random.default_rng(0)
    y = (rng.normal(size=(60, 1)) + rng.normal(size=(60, 9))).clip(0)
    panel = Panel(y, np.empty((60, 10, 0)))
    first, again = (
        make_model(name, Sampling(chains=2, ess=150)).fit(panel, np.random.default_rng(1))
        for _ in range(2)
    )
    table = parameter_table(first)
    assert table["ess_bulk"].min() >= 150
    assert table["rhat"].max() <= 1.05
    assert 1000 < next(iter(first.parameters.values())).shape[1] < 72_000
    assert table.equals(parameter_table(again))
    assert np.array_equal(first.predictive().mean(), again.predictive().mean())


def test_a_tobit_that_ran_on_keeps_whole_draws_from_all_its_length():
    rng = np.random.default_rng(0)
    panel = Panel(np.exp(rng.normal(size=(20, 9))) - 0.1, np.empty((20, 10, 0)), censored=False)
    posterior = make_model("tobit", Sampling(chains=2, ess=2500)).fit(panel, rng).posterior
    length = posterior.trace.shape[1]
    for chain, trace in enumerate(posterior.trace):
        kept = posterior.theta[chain::2, 0]
        places = np.flatnonzero(np.isin(trace[:, 0], kept))
        assert np.isin(kept, trace[:, 0]).all()
        assert np.quantile(places, [0.25, 0.5, 0.75]) / length == pytest.approx(
            [0.25, 0.5, 0.75], abs=0.05
        )
    assert posterior.last_z == pytest.approx(np.tile(panel.y[:, -1], (1800, 1)), rel=1e-6)
