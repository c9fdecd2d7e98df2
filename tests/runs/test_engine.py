import json
from dataclasses import replace
from functools import partial

import h5netcdf
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.panels.sample import SkippedWindow
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.result_files import export
from ffiec_tobit.reports.run_view import best_model
from ffiec_tobit.results import writer
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.grid import Grid, ScopedSample
from ffiec_tobit.runs.planning import plan_grid
from tests.runs.toy import (
    RESULT_TABLES,
    TallestUnit,
    Toy,
    fits_begun,
    forget_hashes,
    toy_grid,
    toy_sample,
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run [1]"


@pytest.fixture
def run(out, client, control):
    def run(grid=None, **settings):
        settings.setdefault("models", {"toy": Toy(str(control))})
        return run_grid(grid or toy_grid(), out, scheduler=client, **settings)

    return run


def counts(run):
    return run.record["counts"]["fitted"], run.record["counts"]["reused"]


def test_polars_reads_the_tables_as_they_are(tmp_path, client):
    run_grid(toy_grid(), tmp_path, models={"a": Toy(), "b": Toy(spread=2)}, scheduler=client)
    rows = {"forecasts": 2 * 63, "scores": 6, "parameters": 18, "fits": 6, "units": 63}
    tables = {name: pl.read_parquet(tmp_path / name) for name in rows}
    assert {name: table.height for name, table in tables.items()} == rows
    assert tables["forecasts"].columns[:7] == [
        *("model", "category", "start", "unit", "origin", "target", "horizon")
    ]
    observed = tables["forecasts"].filter(model="a", start="21")["observed"]
    assert observed.to_list() == toy_sample(21).observed[:, 0].tolist()
    assert tables["fits"]["status"].to_list() == ["ok"] * 6
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["status"], record["settings"]["models"]) == ("finished", ["a", "b"])


def test_the_summary_pools_the_forecasts_of_all_windows(run):
    result = run(toy_grid((20, 90)), models={"wide": Toy(spread=9), "narrow": Toy()})
    summary = result.summary()
    assert summary["model"].to_list() == ["narrow", "wide"]
    forecasts = result.forecasts.filter(model="narrow")
    best = summary.row(0, named=True)
    assert (best["windows"], best["n"]) == (2, 110)
    assert best["lps"] == pytest.approx(forecasts["log_score"].mean())
    errors = forecasts["observed"] - forecasts["mean"]
    assert best["rmse"] == pytest.approx((errors**2).mean() ** 0.5)


def test_the_summary_the_live_view_and_the_page_agree_on_the_best_model(run, control):
    """`wide` is worse on the window that both have, and fails on one that is hard for all."""
    hard = toy_sample(21)
    hard.observed[:] += 12
    (control / "raise-21").touch()
    states, models = [], {"narrow": Toy(), "wide": Toy(str(control), spread=3)}
    result = run(Grid("toy", [toy_sample(20), hard]), models=models, progress=states.append)
    summary = result.summary()
    assert summary.sort("lps")["model"].to_list() == ["narrow", "wide"]
    assert summary["model"][0] == best_model(states[-1].categories["toy"])[0] == "narrow"
    assert ReportData(result).lead_model == "narrow"


def test_longest_fits_go_first_and_few_are_in_flight(run, control, client):
    held = []
    sizes = np.random.default_rng(0).permutation(np.arange(20, 40)).tolist()
    run(toy_grid(sizes), progress=lambda _: held.append(len(client.futures)))
    assert [size for size, _ in fits_begun(control)] == sorted(sizes, reverse=True)
    assert max(held) <= 8  # four, and a few whose release is on its way


def test_a_grid_that_is_refused_late_has_fitted_and_changed_nothing(run, control):
    folder = run(toy_grid([30])).path
    before = {file: file.read_bytes() for file in folder.rglob("*.*") if file.is_file()}
    with pytest.raises(InputError, match="twice"):
        run(toy_grid([41, 42, 43, 41]))
    assert before == {file: file.read_bytes() for file in folder.rglob("*.*") if file.is_file()}
    assert len(fits_begun(control)) == 1


def test_a_sample_in_two_scopes_is_fitted_once(run, control):
    banks = ScopedSample(toy_sample(20), Scope.WHOLE_BANKS, (TallestUnit(0),))
    result = run(toy_grid([20, 21], other_scopes=[banks]))
    assert sorted(size for size, _ in fits_begun(control)) == [20, 21]
    assert result.all_fits["category"].to_list() == ["toy", "toy", "banks"]
    assert_frame_equal(result.table("bank_quarters"), result.forecasts.filter(start="20"))
    assert "bank_tallest" in result.tables and "tallest" not in result.tables
    assert counts(run(toy_grid([21], other_scopes=[banks]))) == (0, 2)


def test_a_stage_that_fails_in_one_scope_leaves_the_other_its_results(run):
    banks = ScopedSample(toy_sample(20), Scope.WHOLE_BANKS, (TallestUnit(99),))
    result = run(toy_grid([20], other_scopes=[banks]))
    assert result.all_fits.select("category", "status").rows() == [
        *(("toy", "ok"), ("banks", "failed"))
    ]
    assert result.forecasts.height == 20


def test_the_client_learns_what_a_fit_is_doing(run, control):
    orders, seen = [control / "compile-20", control / "hold-20"], []
    for order in orders:
        order.touch()

    def watch(progress):
        if progress.stage == "compiling":
            seen.append(progress.seconds_remaining)
            orders[0].unlink(missing_ok=True)
        elif progress.running and progress.running[0].status.share > 0:
            seen.append(progress.running[0].fit.title)
            orders[1].unlink(missing_ok=True)

    run(toy_grid([20]), progress=watch)
    assert list(dict.fromkeys(seen)) == [None, "toy toy 20"]


def test_a_rerun_fits_nothing(run, control):
    first = run().fits
    again = run()
    assert counts(again) == (0, 3)
    assert len(fits_begun(control)) == 3
    assert_frame_equal(again.fits, first)


def test_only_a_window_whose_data_changed_is_refitted(run, control):
    run()
    revised = toy_sample(21)
    revised.observed[3] = 7.5
    result = run(Grid("toy", [toy_sample(20), revised, toy_sample(22)]))
    assert [size for size, _ in fits_begun(control)[3:]] == [21]
    assert result.forecasts.filter(start="21", unit=3)["observed"].to_list() == [7.5]
    assert result.table("units").height == 63


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"level": 0.8}, {"models": {"toy": Toy(spread=2)}}]
)
def test_other_settings_replace_the_results(run, out, change):
    before = run().forecasts
    (out / "report.html").write_text("old")
    after = run(**change)
    assert counts(after) == (3, 0)
    assert after.forecasts.height == before.height
    assert not after.forecasts.equals(before)
    assert not (out / "report.html").exists()


@pytest.mark.parametrize("change", [{"seed": 1}, {"keep_draws": True}])
def test_other_settings_delete_no_finished_fit(run, change):
    before = run().forecasts

    def stop(progress):
        if progress.total and progress.stage == "fitting":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=stop, **change)
    again = run()
    assert counts(again) == (0, 3)
    assert_frame_equal(again.forecasts, before)


HARM = {
    "deleted": lambda file: file.unlink(),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-40]),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
}


@pytest.mark.parametrize("harm", HARM)
@pytest.mark.parametrize(
    ("pattern", "has_hashes"),
    [
        *((f"{table}/toy.21.*", True) for table in ("forecasts", "fits", "tallest", "units")),
        ("tallest/schema.parquet", True),
        ("forecasts/toy.21.*", False),
    ],
)
def test_a_lost_or_damaged_part_is_never_read_or_reused(run, out, harm, pattern, has_hashes):
    table = pattern.partition("/")[0]
    before = export(run(toy_grid(stages=(TallestUnit(0),))), table).drop("^seconds.*$")
    if not has_hashes:
        forget_hashes(out)
    HARM[harm](next(out.glob(pattern)))
    with pytest.raises(InputError, match=rf"{table}/.* is damaged or missing\. Repeat"):
        export(out, table)
    mended = run(toy_grid(stages=(TallestUnit(0),)))
    assert counts(mended) == ((0, 3) if "schema" in pattern else (1, 2))
    assert_frame_equal(export(mended, table).drop("^seconds.*$"), before)


def test_a_damaged_file_of_any_table_is_made_again_though_no_hash_of_it_is_known(run, out):
    before = run(toy_grid(stages=(TallestUnit(0),))).table("tallest")
    forget_hashes(out)  # A killed run has none of its last fits.
    HARM["cut short"](next(out.glob("tallest/toy.21.*")))
    mended = run(toy_grid(stages=(TallestUnit(0),)))
    assert counts(mended) == (1, 2)
    assert_frame_equal(mended.table("tallest"), before)


def test_a_fit_that_loses_a_file_while_it_is_set_aside_is_made_again(run, out):
    grid = partial(toy_grid, stages=(TallestUnit(0),))
    run(grid())
    run(grid([20]))
    next(out.glob("set_aside/tallest/toy.21.*")).unlink()
    run(grid([20]))
    assert counts(run(grid())) == (1, 2)


def test_results_depend_on_neither_order_nor_company(run, tmp_path, client):
    together = run(toy_grid((22, 21, 20)), models={"other": Toy(), "toy": Toy()})
    alone = run_grid(toy_grid((21,)), tmp_path / "alone", models={"toy": Toy()}, scheduler=client)
    for name in RESULT_TABLES:
        assert together.table(name).filter(model="toy", start="21").equals(alone.table(name))
    assert together.parameters["mean"].n_unique() == together.parameters.height


def test_fits_outside_the_grid_are_set_aside_and_come_back(run, control):
    whole = run().forecasts
    narrow = run(toy_grid((21,)))
    assert narrow.record["counts"]["set_aside"] == 2
    assert {start for name in narrow.tables for start in narrow.table(name)["start"]} == {"21"}
    assert_frame_equal(run().forecasts, whole)
    assert len(fits_begun(control)) == 3


def test_a_fit_that_raises_is_recorded_and_tried_again_next_time(run, control):
    (control / "raise-21").touch()
    result = run()
    assert result.fits["status"].to_list() == ["ok", "failed", "ok"]
    assert result.fits["message"][1].startswith("ZeroDivisionError: planted (")
    assert result.scores["start"].to_list() == ["20", "22"]
    (control / "raise-21").unlink()
    result = run()
    assert counts(result) == (1, 2)
    assert result.fits["status"].to_list() == ["ok"] * 3


def test_tables_are_readable_when_every_fit_failed(run, control, out):
    (control / "raise-20").touch()
    columns = {name: run(toy_grid((20,))).table(name).schema for name in RESULT_TABLES}
    assert run(toy_grid((20,))).summary().is_empty()
    result = run(toy_grid((21,)))
    assert {name: result.table(name).schema for name in RESULT_TABLES} == columns


def test_fits_records_the_sweeps_and_a_cap_that_came_too_soon(run):
    fits = run(models="pooled-linear,linear-pooled", ess=5000, draws=300, chains=2).fits
    sampled = fits.filter(model="pooled-linear")
    assert set(sampled["sweeps"]) == {2 * (500 + 300)}
    assert sampled["message"].str.contains("The cap of 300 draws came before").all()
    assert set(fits.filter(model="linear-pooled")["sweeps"]) == {None}


def test_a_short_chain_is_marked_unconverged(run):
    fits = run(models={"toy": Toy(sampling=Sampling(draws=12))}).fits
    assert set(fits["status"]) == {"unconverged"}
    assert fits["message"].str.len_chars().min() > 0


@pytest.mark.parametrize("writes", range(1, 14, 3))
def test_dying_between_any_two_writes_leaves_current_tables(run, out, monkeypatch, writes):
    old = set(run().forecasts["pit"])
    write, allowed = writer.write_atomically, iter(range(writes))

    def write_or_die(*arguments, **keywords):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        write(*arguments, **keywords)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writer, "write_atomically", write_or_die)
        run(seed=1)
    stopped = Run(out)
    assert not old & set(stopped.forecasts["pit"])
    assert set(stopped.fits["start"]) <= set(stopped.scores["start"])
    assert run(seed=1).forecasts.height == 63


def test_a_deleted_file_is_made_again_and_a_users_files_are_left(run, out):
    before = run().scores
    (out / "scores").rename(out / "scores_old")
    (out / "notes.txt").write_text("mine")
    assert_frame_equal(run().scores, before)
    assert "scores_old" not in run(seed=1).tables
    assert_frame_equal(pl.read_parquet(out / "scores_old", glob=False), before)
    assert (out / "notes.txt").read_text() == "mine"


def test_a_damaged_file_is_named_and_can_be_made_again(run, out):
    before = run().scores
    damaged = next((out / "scores").glob("toy.21.*"))
    damaged.write_bytes(damaged.read_bytes()[:50])
    with pytest.raises(InputError, match=f"{damaged.name} is damaged"):
        Run(out).table("scores")
    damaged.unlink()
    result = run()
    assert counts(result) == (1, 2)
    assert_frame_equal(result.scores, before)


def test_stages_add_tables_and_are_part_of_the_key(run):
    assert run(toy_grid(stages=(TallestUnit(0),))).table("tallest").columns == [
        *("model", "category", "start", "y")
    ]
    result = run(toy_grid(stages=(TallestUnit(1),)))
    assert counts(result) == (3, 0)
    assert result.table("tallest")["y"][0] == toy_sample(20).panel.y[:, 1].max()
    assert run().table("tallest").is_empty()


def test_a_fit_whose_table_does_not_match_the_others_fails(run):
    named = toy_sample(20)
    named = replace(named, units=named.units.cast(pl.String))
    result = run(Grid("toy", [named, toy_sample(21)]))
    assert result.fits["status"].to_list() == ["failed", "ok"]
    assert "forecasts differs from that of the other fits in unit" in result.fits["message"][0]
    assert run(Grid("toy", [named])).forecasts.schema["unit"] == pl.String


def test_kept_draws_are_a_posterior_group(run):
    with pytest.raises(InputError, match="--keep-draws"):
        run().draws_file("toy", "toy", "20")
    result = run(keep_draws=True)
    means = dict(result.parameters.filter(start="20").select("name", "mean").iter_rows())
    with h5netcdf.File(result.draws_file("toy", "toy", "20")) as file:
        posterior = file["posterior"]
        assert posterior["beta"].dimensions == ("chain", "draw", "beta_dim")
        assert posterior["beta_dim"][:].tolist() == [b"a", b"b/c"]
        assert posterior["beta"][:, :, 1].mean() == pytest.approx(means["beta[b/c]"])
        rho = posterior["rho"][:]
    trace = result.table("traces").filter(start="20", name="rho")
    assert trace.height == 2 * 250
    assert np.allclose(trace["value"], rho[trace["chain"], trace["draw"]])


def test_labels_cannot_reach_outside_the_folder(run, out):
    result = run(Grid("toy", [toy_sample(20, "../../x*[a]")]))
    assert result.scores["category"].to_list() == ["../../x*[a]"]
    assert {path.name for path in out.parent.iterdir()} == {out.name, "control"}


def test_a_plan_changes_nothing(run, out, control):
    models = {"toy": Toy(str(control))}
    assert plan_grid(toy_grid(), out, models=models)["finished"].to_list() == [False] * 3
    assert not out.exists()
    run(toy_grid((20,)))
    assert plan_grid(toy_grid(), out, models=models)["finished"].to_list() == [
        *(False, False, True)
    ]


def test_a_second_writer_is_refused(run, out):
    refusals = []

    def intrude(progress):
        if progress.stage == "fitting" and not refusals:
            with pytest.raises(InputError, match="Another run is writing") as refusal:
                run()
            refusals.append(refusal)

    assert run(progress=intrude).fits.height == 3
    assert refusals


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("thesis.tex", "mine", "is not a run folder"),
        pytest.param("run.json", "[" * 9999 + "]" * 9999, "is damaged", id="deep"),
        ("run.json", '{"format": "ffiec-tobit run", "format_version": 1}', "is damaged"),
        ("run.json", "{}", "not written by ffiec-tobit"),
        ("run.json", '{"format": "ffiec-tobit run", "format_version": 99}', "format version 99"),
    ],
)
def test_another_folder_is_left_untouched(run, out, name, content, cause):
    out.mkdir()
    (out / name).write_text(content)
    for use in (run, lambda: Run(out)):
        with pytest.raises(InputError, match=cause):
            use()
    assert [(file.name, file.read_text()) for file in out.iterdir()] == [(name, content)]


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (Grid("other", [toy_sample(20)]), "another kind of run"),
        (Grid("toy", [toy_sample(20), toy_sample(20)]), "twice"),
        (Grid("toy", [SkippedWindow("CC", "2013Q1", "too few banks")]), "too few banks"),
    ],
)
def test_a_refused_grid_leaves_the_results(run, out, grid, cause):
    before = run()
    with pytest.raises(InputError, match=cause):
        run(grid, seed=1)
    assert Run(out).record == before.record
    assert before.fits.height == 3


def test_no_file_has_a_name_that_windows_reserves(run, out):
    reserved = {"CON", "prn", "Aux", "NUL", "com1", "LPT9"}
    result = run(Grid("toy", [toy_sample(20, name) for name in reserved]), keep_draws=True)
    assert set(result.scores["category"]) == reserved
    assert reserved.isdisjoint(file.name.split(".")[0] for file in out.rglob("*"))


def test_an_older_releases_files_with_a_reserved_name_are_read_and_set_aside(run, out):
    def again(**settings):
        return run(Grid("toy", [toy_sample(20, "CON")]), keep_draws=True, **settings)

    first = again()
    heights = {name: first.table(name).height for name in first.tables}
    forget_hashes(out)
    for file in list(out.rglob("CON-.*")):
        file.rename(file.with_name(file.name.replace("CON-.", "CON.")))
    assert {name: Run(out).table(name).height for name in heights} == heights
    assert Run(out).draws_file("toy", "CON", "20").name.startswith("CON.")
    result = again(seed=1)  # No key of such a release is one of today's.
    assert counts(result) == (1, 0)
    assert {name: result.table(name).height for name in result.tables} == heights
    assert {file.parents[1].name for file in out.rglob("CON.*")} == {"set_aside"}
