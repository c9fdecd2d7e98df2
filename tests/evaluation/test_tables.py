import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import signal

from ffiec_tobit.evaluation.diagnostics import convergence_warning
from ffiec_tobit.evaluation.sets import SET_FORMS, covers, form, length
from ffiec_tobit.evaluation.tables import (
    FORECAST_SCHEMA,
    SCORE_SCHEMA,
    forecast_table,
    parameter_table,
    score_table,
)
from ffiec_tobit.models.interface import Estimate, Tabulation
from ffiec_tobit.models.normal_mixture import NormalMixture
from tests.evaluation.mixtures import random_mixture


def forecasts(units=50, unknown=0, censored=True):
    rng = np.random.default_rng(1)
    mixture = random_mixture(0, components=1, units=units, censored=censored, dtype="float32")
    observed = mixture.draws(rng, 1)[0]
    observed[:unknown] = np.nan
    return forecast_table(mixture, observed, rng, 0.9)


def autoregression(rho, shape=(1, 9000)):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(1).standard_normal(shape))


def summary(**parameters):
    return parameter_table(SimpleNamespace(parameters=parameters))


def test_unknown_outcomes_are_forecast_but_not_scored():
    table = forecasts(unknown=20)
    assert table.schema == FORECAST_SCHEMA
    nulls = {name: count for name, count in table.null_count().row(0, named=True).items() if count}
    assert nulls == dict.fromkeys(["observed", "log_score", "crps", "pit"], 20)
    assert score_table(table).equals(score_table(table[20:]))
    assert score_table(table[:20]).row(0) == (0, *[None] * (len(SCORE_SCHEMA) - 1))


def test_a_panel_whose_sets_have_no_interval_keeps_the_columns_types():
    mixture = NormalMixture(np.full((1, 3), -5.0), np.ones((1, 3)))
    table = forecast_table(mixture, np.zeros(3), np.random.default_rng(0), level=0.9)
    assert table.schema == FORECAST_SCHEMA
    assert table["set_pointwise"].to_list() == [{"has_zero": True, "intervals": []}] * 3
    assert score_table(table)["length_average"].item() == 0


def test_tables_are_reproducible_to_the_last_bit():
    assert forecasts(3000).equals(forecasts(3000))
    assert score_table(forecasts(3000)).equals(score_table(forecasts(3000)))


@pytest.mark.parametrize("censored", [True, False])
def test_scores_of_the_true_distribution(censored):
    table = forecasts(5000, censored=censored)
    scores = score_table(table).row(0, named=True)
    assert scores["n"] == 5000
    assert scores["lps"] == pytest.approx(table["log_score"].mean())
    assert scores["rmse"] ** 2 == pytest.approx(((table["observed"] - table["mean"]) ** 2).mean())
    brier = (table["p_zero"] * (1 - table["p_zero"])).mean()
    assert scores["rmse_zero"] ** 2 == pytest.approx(brier, abs=0.015)
    assert scores["coverage_average"] == pytest.approx(0.9, abs=0.02)
    expected = table["p_zero"].clip(0.9).mean()
    assert scores["coverage_pointwise"] == pytest.approx(expected, abs=0.02)
    assert sum(scores[f"share_{name}_average"] for name in SET_FORMS) == pytest.approx(1)


def test_scores_are_kept_apart_by_horizon():
    table = forecasts().with_columns(horizon=pl.int_range(50) // 30 + 1)
    assert score_table(table).select("horizon", "n").rows() == [(1, 30), (2, 20)]


@pytest.mark.parametrize(
    ("has_zero", "intervals", "expected", "covered"),
    [
        (False, [], ("empty", 0), []),
        (True, [], ("zero", 0), [0]),
        (True, [(0, 2)], ("from_zero", 2), [0, 1, 2]),
        (True, [(2, 3)], ("zero_and_interval", 1), [0, 2, 3]),
        (False, [(-1, 1)], ("interval", 2), [-1, 0, 1]),
        (True, [(0.0, 1), (2.5, 4)], ("several", 2.5), [0, 1, 3]),
    ],
)
def test_the_form_length_and_members_of_a_set(has_zero, intervals, expected, covered):
    value = {"has_zero": has_zero, "intervals": [{"lower": a, "upper": b} for a, b in intervals]}
    sets = pl.Series([value] * 5, dtype=FORECAST_SCHEMA["set_average"])
    frame = pl.DataFrame({"set": sets, "y": [-1.0, 0.0, 1.0, 2.0, 3.0]})
    assert frame.select(form=form(pl.col("set")), length=length(pl.col("set"))).row(0) == expected
    assert frame.filter(covers(pl.col("set"), pl.col("y")))["y"].to_list() == covered


def test_a_broken_predictive_is_an_error():
    mixture, rng = random_mixture(0, units=3), np.random.default_rng(0)
    mixture.means[5, 1] = np.nan
    with pytest.raises(FloatingPointError, match="1 of 3 units"):
        forecast_table(mixture, np.zeros(3), rng, level=0.9)


@pytest.mark.parametrize("chains", [1, 4])
def test_an_autoregression_has_its_known_effective_sample_size(chains):
    table = summary(rho=autoregression(0.5, (chains, 9001)))
    row = table.row(0, named=True)
    assert row["ess_bulk"] == pytest.approx(chains * 9001 * (1 - 0.5) / (1 + 0.5), rel=0.25)
    assert row["sd"] == pytest.approx((1 - 0.5**2) ** -0.5, rel=0.05)
    assert row["rhat"] < 1.01
    assert convergence_warning(table) == ""


def test_the_verdict_names_a_chain_that_drifts():
    drifting = autoregression(0.0) + np.linspace(0, 3, 9000)
    message = convergence_warning(summary(good=autoregression(0.0), rho=drifting))
    assert "rho has an effective sample size" in message
    assert "rho has an R-hat" in message


def test_a_chain_that_never_moves_has_not_converged():
    assert convergence_warning(summary(rho=np.full((1, 500), 0.3)))


def test_estimates_and_fixed_parameters_are_judged_by_warnings_alone():
    table = summary(beta=Estimate(1.0, 2.0), fixed=np.zeros((1, 50)))
    assert table.row(0)[1:5] == pytest.approx((1.0, 2.0, -2.2897, 4.2897), abs=1e-4)
    assert table["ess_bulk"].null_count() == table["rhat"].null_count() == 2
    assert not convergence_warning(table)
    assert convergence_warning(table, ["The optimiser stalled"]) == "The optimiser stalled."
    assert convergence_warning(summary(rho=np.full((1, 50), np.nan)))
    assert not convergence_warning(summary())


def test_unknown_outcomes_change_no_forecast():
    scores = ["observed", "log_score", "crps", "pit"]
    unknown = forecasts(unknown=50)
    assert unknown.schema == FORECAST_SCHEMA
    assert unknown.select(scores).null_count().row(0) == (50,) * 4
    assert unknown.drop(scores).equals(forecasts().drop(scores))


def test_a_users_table_may_have_any_type_and_layout():
    grid = np.broadcast_to(np.arange(11), (3, 11))
    table = Tabulation(grid, np.full((11, 3), 0.1, np.float32).T, np.asfortranarray(grid / 10))
    uniform = SimpleNamespace(
        censored=False,
        tabulate=lambda: table,
        p_zero=lambda: np.zeros(3, int),
        mean=lambda: np.full(3, 5.0),
        cdf=lambda y: y / 10,
        log_density=lambda y: np.full(3, np.log(0.1)),
    )
    found = forecast_table(uniform, np.array([0, 5, 10]), np.random.default_rng(0), 0.9)
    assert found["crps"].to_list() == pytest.approx([10 / 3, 10 / 12, 10 / 3])
    assert found["q95"].to_list() == pytest.approx([9.5] * 3)
    assert found.select(length(pl.col("set_average"))).to_series().to_list() == [10.0] * 3


def test_reading_results_does_not_load_numba():
    code = "import sys, ffiec_tobit.results.reader; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
