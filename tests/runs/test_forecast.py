import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from ffiec_tobit.api.forecast import forecast
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.fitting.outlook import Outlook
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.fitting.totals import TotalsByState
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.panels.windows import build_sample
from ffiec_tobit.results.reader import Run
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.runs.toy import through

OUTCOME_COLUMNS = ("observed", "log_score", "crps", "pit")


def make_store(files, path):
    ingest(files, path)
    return path


@pytest.fixture(scope="module")
def store(small_store):
    return small_store


def forecast_command(store, out, cluster, *flags):
    quick = ["--model", "linear-pooled", "--scheduler", cluster.address]
    return main(["forecast", "--store", str(store), "--out", str(out), *quick, *flags])


def test_every_bank_of_every_category_is_forecast_from_the_newest_quarter(
    store, cluster, tmp_path, capsys
):
    assert forecast_command(store, tmp_path, cluster, "--horizon", "2") == 0
    run, printed = Run(tmp_path), capsys.readouterr().out
    forecasts = run.forecasts
    assert forecasts["category"].n_unique() == 10
    assert forecasts["target"].unique().sort().to_list() == ["2019Q1", "2019Q2"]
    assert (
        forecasts.filter(category="CC", horizon=1).height == build_sample(store, "CC").panel.n_units
    )
    unknown = {name for name in forecasts.columns if forecasts[name].has_nulls()}
    assert unknown == set(OUTCOME_COLUMNS)
    assert (forecasts["mean_change"] == 0).all()
    assert run.table("totals")["observed_dollars"].is_null().all()

    assert "ALL" not in {*run.fits["category"], *run.table("units")["category"]}
    worst = run.table("banks").filter(rank=1).row(0, named=True)
    assert f" 1. {worst['name']}, {worst['state']} ({worst['unit']})" in printed


def test_dollars_chances_and_totals_of_a_known_distribution(store):
    """All banks share one shock, so the spread of a total is that of a sum of equal terms."""
    sample = build_sample(store, "CON", "2016Q1")
    sample.observed[::5] = np.nan
    common = stats.norm(5, 1).ppf((np.arange(1000) + 0.5) / 1000)
    means = np.repeat(common[:, None], sample.panel.n_units, axis=1)
    forecast = NormalMixture(means, np.full_like(means, 0.02))
    fit = SimpleNamespace(parameters={}, predictive=lambda _: forecast)
    tables = through(sample, fit, Scoring(0.9), Outlook(threshold=6.0), TotalsByState())

    loans = 1000 * sample.units["loans"].to_numpy()
    assert tables["forecasts"]["expected_dollars"].to_numpy() == pytest.approx(0.05 / 4 * loans)
    assert tables["forecasts"]["p_exceed"].to_numpy() == pytest.approx(stats.norm.sf(1), abs=1e-3)
    charged_off = np.nansum(sample.observed[:, 0] / 400 * loans)
    assert tables["totals"]["observed_dollars"][0] == pytest.approx(charged_off)
    known, scored = np.isfinite(sample.observed[:, 0]), tables["scored_totals"].row(0, named=True)
    assert not known.all() and scored["n_banks"] == known.sum()
    assert scored["expected_dollars"] == pytest.approx(0.05 / 4 * loans[known].sum())
    by_state = sample.units.group_by("state").agg(pl.len(), 1000 * pl.col("loans").sum()).rows()
    assert tables["totals"].height == len(by_state) + 1
    for state, n_banks, amount in [("all", len(loans), loans.sum()), *by_state]:
        total = tables["totals"].filter(state=state).row(0, named=True)
        assert (total["n_banks"], total["mean"]) == (n_banks, pytest.approx(5))
        assert total["q05_dollars"] == pytest.approx((5 - 1.645) / 400 * amount, rel=0.05)
        assert total["q95_dollars"] == pytest.approx((5 + 1.645) / 400 * amount, rel=0.05)


def test_a_scenario_changes_its_state_from_the_second_quarter_on(store, client, tmp_path):
    state = build_sample(store, "CON").units["state"].mode().sort()[0]
    scenario = pl.DataFrame({"state": state, "quarter": ["2019Q1", "2019Q2"], "d_ur": 0.1})
    same = {"categories": "CON", "horizon": 3, "models": "linear-pooled", "scheduler": client}
    baseline = forecast(store, tmp_path / "baseline", **same)
    stressed = forecast(store, tmp_path / "stressed", scenario=scenario, **same)

    before, after = baseline.forecasts, stressed.forecasts
    for name in ("mean", "p_exceed", "expected_dollars"):
        assert after[f"{name}_change"].to_numpy() == pytest.approx(after[name] - before[name])
    moved = (after["state"] == state) & (after["horizon"] > 1)
    assert (after["mean_change"] != 0).equals(moved)
    before, after = baseline.table("totals"), stressed.table("totals")
    change = after["expected_dollars"] - before["expected_dollars"]
    assert after["expected_dollars_change"].to_numpy() == pytest.approx(change, abs=1e-3)
    assert stressed.record["settings"]["scenario"] == {"d_ur": {state: [0.1, 0.1]}}


def test_a_regressor_far_out_of_range_is_announced_and_recorded(store, cluster, tmp_path, capsys):
    scenario = tmp_path / "pandemic.csv"
    scenario.write_text("quarter,ur\n2018Q4,4\n2019Q1,13\n")
    flags = "--category", "CON", "--horizon", "2", "--scenario", str(scenario), "--json"
    assert forecast_command(store, tmp_path / "run", cluster, *flags) == 0
    printed, run = capsys.readouterr(), Run(tmp_path / "run")
    [warning] = run.record["settings"]["warnings"]
    assert re.match("CON: Extrapolation .* from horizon 2: d_ur reaches 9,", warning)
    assert warning in printed.err
    assert json.loads(printed.out)["warnings"] == [{"warning": warning}]
    assert run.forecasts["extrapolated"].equals(run.forecasts["horizon"] == 2)


def test_a_source_that_holds_the_origin_back_is_named(agency_files, tmp_path):
    shutil.copytree(agency_files, tmp_path / "files")
    prices = tmp_path / "files/fhfa/hpi_at_state.csv"
    prices.write_text(re.sub(r".*,2018,4,.*\n", "", prices.read_text()))
    with pytest.warns(UserWarning, match="from 2018Q3: a later origin lacks FHFA house prices"):
        store = make_store(tmp_path / "files", tmp_path / "store")
        forecast(store, tmp_path / "run", categories="CON", dry_run=True)


def rewrite_after_2018q1(files, other):
    """Replace everything dated later by the data of another simulated world."""
    for pattern in ("call/*0[69]302018.zip", "call/*12312018.zip", "fdic/ALL_2018.zip"):
        for file in other.glob(pattern):
            shutil.copy(file, files / file.relative_to(other))
    later, name = re.compile(r"\t2018\tM(0[4-9]|1)").search, "bls/la.data.3.AllStatesS"
    ours, theirs = ((folder / name).read_text().splitlines() for folder in (files, other))
    lines = [line for line in ours if not later(line)] + list(filter(later, theirs))
    assert sorted(lines) != sorted(ours)
    (files / name).write_text("\n".join(lines))
    prices = files / "fhfa/hpi_at_state.csv"  # another world's would jump as no real index does
    fallen, n = re.subn(
        r"(,2018,[234],)([\d.]+)", lambda m: f"{m[1]}{0.9 * float(m[2]):.2f}", prices.read_text()
    )
    assert n
    prices.write_text(fallen)


@pytest.fixture(scope="module")
def store_with_another_future(agency_files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("future")
    shutil.copytree(agency_files, folder / "files")
    write_agency_files(folder / "other", first="2015Q1", last="2018Q4", n_banks=70, seed=1)
    rewrite_after_2018q1(folder / "files", folder / "other")
    ingest(folder / "files", folder / "store", force=True)
    return folder / "store"


@pytest.mark.filterwarnings("ignore:.*Extrapolation")
@pytest.mark.parametrize("model", ["cycle", "hurdle", "tobit"])
def test_no_forecast_depends_on_data_after_its_origin(
    model, store, store_with_another_future, client, tmp_path
):
    same = {"categories": "RRE,CON", "origin": "2018Q1", "horizon": 3, "draws": 50, "burn": 50}
    first, second = (
        forecast(source, tmp_path / name, models=model, scheduler=client, **same)
        for name, source in (("first", store), ("second", store_with_another_future))
    )
    assert "failed" not in first.fits["status"]
    assert not first.forecasts["observed"].equals(second.forecasts["observed"])
    for table in ("forecasts", "totals", "parameters"):
        ours, theirs = (
            run.table(table).drop(*OUTCOME_COLUMNS, "observed_dollars", strict=False)
            for run in (first, second)
        )
        assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"horizon": 14}, "horizon cannot be 14.* equal to 13"),
        ({"threshold": float("nan")}, "threshold cannot be nan"),
        ({"origin": "2019Q1"}, "cannot forecast from 2019Q1.*2017Q4 to 2018Q4"),
        ({"categories": "boats"}, "boats"),
        (
            {"scenario": pl.DataFrame({"quarter": ["2019Q1"], "d_ur": 1})},
            "no d_ur for US in 2019Q2",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, cause, store, tmp_path):
    with pytest.raises(InputError, match=cause):
        forecast(store, tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
