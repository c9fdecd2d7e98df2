"""Fits that are too large are refused in advance, and large but sound ones are not."""

import tracemalloc

import numpy as np
import polars as pl
import pytest

from ffiec_tobit.cli.app import main
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import MEMORY_VARIABLE
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from ffiec_tobit.models.tobit import specification
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.runs.limits import check_size, estimate_bytes
from ffiec_tobit.runs.spool import pack
from ffiec_tobit.runs.tasks import FitTask, Job
from tests.numerics.fresh_fits import FAMILIES
from tests.runs.toy import toy_sample

SAMPLERS = ("tobit", "pooled-tobit", "hurdle", "hierarchical-ar")


@pytest.fixture(autouse=True)
def default_limits(monkeypatch):
    monkeypatch.delenv(MEMORY_VARIABLE, raising=False)


def check(name, units=500, periods=10, regressors=2, horizon=1, options=(), **sampling):
    model = make_model(name, Sampling(**sampling), **dict(options))
    y = np.broadcast_to(0.0, (units, periods + 1))
    x = np.broadcast_to(0.0, (units, periods + 1 + horizon, regressors))
    check_size(name, model, Panel(y, x))


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize("setting", ["draws", "burn", "chains"])
@pytest.mark.parametrize("count", [10**9, 10**400], ids=["huge", "beyond floats"])
def test_absurd_sampling_is_refused_by_the_flag_to_lower(name, setting, count):
    with pytest.raises(InputError, match=f"lower .*--{setting}"):
        check(name, **{setting: count})


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_every_model_takes_the_largest_bank_window_and_refuses_absurd_panels(name):
    check(name, units=9000, periods=40, regressors=3, horizon=8, chains=4)
    for size, advice in [
        ({"regressors": 500}, "fewer regressors"),
        ({"horizon": 4000, "units": 3}, "--holdout"),
        ({"horizon": 900, "units": 20_000}, "--holdout"),
        ({"units": 2_000_000}, "fewer units"),
        ({"units": 2000, "periods": 30_000}, "fewer units or periods"),
    ]:
        with pytest.raises(InputError, match=advice):
            check(name, **size)


@pytest.mark.parametrize("option", [("tobit", "components"), ("hierarchical-ar", "order")])
def test_an_absurd_option_is_refused(option):
    with pytest.raises(InputError, match=r"GB of memory"):
        check(option[0], options={option[1]: 10**7})


@pytest.mark.parametrize("periods", [4, 6, 10, 12, 20, 100, 1000])
def test_the_default_tobit_takes_600_000_rows_of_any_shape(periods):
    units = 600_000 // periods
    check("tobit", units=units, periods=periods - 2)
    with pytest.raises(InputError, match="fewer"):
        check("tobit", units=100 * units, periods=periods - 2)


def test_the_limit_can_be_raised(monkeypatch):
    with pytest.raises(InputError, match=MEMORY_VARIABLE):
        check("tobit", draws=10**9)
    monkeypatch.setenv(MEMORY_VARIABLE, "inf")
    check("tobit", draws=10**9)


def test_a_very_large_panel_keeps_fewer_draws_of_each_unit(monkeypatch):
    monkeypatch.setattr(specification, "_MOST_UNIT_VALUES", 20 * 250)
    model = make_model("tobit", Sampling(draws=400, burn=0))
    fit = model.fit(toy_sample(20).panel, np.random.default_rng(0))
    assert (fit.posterior.sds.shape, fit.parameters["rho"].shape) == ((250, 20), (2, 400))


@pytest.mark.parametrize("name", FAMILIES)
def test_the_estimate_is_near_the_memory_that_more_units_take(name):
    model = make_model(name, Sampling(draws=500, burn=20))

    def peak_and_estimate(units):
        sample = toy_sample(units)
        job = Job(name, "toy", "0", Scope.LOAN_BOOKS, (Scoring(0.9),), units, 1, "0", "0", False)
        tracemalloc.start()
        try:
            [outcome] = FitTask(model, 0, "0", (), [job]).run(pack(sample), "here")
            assert outcome.row["status"] != "failed"
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        return np.array([peak, estimate_bytes(model, sample.panel)])

    peak_and_estimate(30)  # This compiles and imports.
    peak, estimate = peak_and_estimate(2000) - peak_and_estimate(1000)
    assert estimate / 4 < peak < 1.25 * estimate


@pytest.mark.parametrize("command", ["fit", "demo"])
def test_a_refusal_exits_with_2_and_writes_nothing(command, tmp_path, capsys):
    rows = {"unit": np.repeat([1, 2], 6), "period": np.tile(range(6), 2), "y": np.arange(12) % 5}
    pl.DataFrame(rows).write_csv(tmp_path / "panel.csv")
    file = [str(tmp_path / "panel.csv")] * (command == "fit")
    assert main([command, *file, "--out", str(tmp_path / "run"), "--draws", "1000000000"]) == 2
    assert "with 1,000,000,000 draws would need about" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
