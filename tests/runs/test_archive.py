"""The archive of issued forecasts only grows, and the track record scores the right ones."""

import random
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.reports.sentences import last_outcome, revision
from ffiec_tobit.results.forecast_summary import ForecastSummary
from tests.runs.test_issued import contents

QUARTERS = [f"{year}Q{number}" for year in (2018, 2019) for number in range(1, 5)]
SLUMP = {"quarter": QUARTERS, "d_ur": [0.2] * len(QUARTERS)}


@pytest.fixture
def forecast(small_store, client, tmp_path):
    def forecast(store=small_store, **settings):
        usual = {"categories": "CON", "origin": "2018Q3", "horizon": 2, "models": "linear-pooled"}
        return ft.forecast(
            store, tmp_path / "run", scheduler=client, notify=len, **usual | settings
        )

    return forecast


@pytest.fixture
def older_store(agency_files, tmp_path):
    """It ends in 2018Q3."""
    shutil.copytree(agency_files, tmp_path / "old", ignore=shutil.ignore_patterns("*12312018.zip"))
    ft.ingest(tmp_path / "old", tmp_path / "older")
    return tmp_path / "older"


def test_every_distinct_forecast_is_kept_and_the_first_stays_first(forecast, tmp_path):
    changes = [{"categories": "CON,CC"}, {}, {"scenario": SLUMP}, {"models": "linear-bayes"}]
    made = [forecast(origin="2018Q4", **change).forecasts for change in changes]
    run = forecast(origin="2018Q4")
    issues = run.archive["2018Q4"]
    assert all(each.forecasts.equals(rows) for each, rows in zip(issues, made, strict=True))
    assert run.issued["2018Q4"].path == tmp_path / "run" / "issued" / "2018Q4"
    assert [each.path.name for each in issues[1:3]] == [
        "2018Q4.002.baseline",
        "2018Q4.003.scenario",
    ]
    assert pl.read_parquet(run.path / "issued/*/forecasts/*.parquet").height == made[0].height


def test_no_command_rewrites_an_issue(forecast, small_store):
    ft.report(forecast())
    issue = forecast(origin="2018Q4").issued["2018Q3"].path
    before = contents(issue)
    assert ft.report(issue) == issue / "report.html"
    with pytest.raises(ft.InputError, match="kept for an issued forecast"):
        ft.forecast(small_store, issue, dry_run=True, categories="CON")
    assert contents(issue) == before


def test_an_older_store_takes_neither_the_forecast_nor_its_score(forecast, older_store):
    first = forecast(categories="CON,CC")
    rows, record = first.forecasts, first.table("track_record")
    run = forecast(older_store)
    assert run.issued["2018Q3"].forecasts.equals(rows)
    assert run.table("track_record").equals(record)


def test_each_category_is_scored_on_its_first_forecast_without_a_scenario(forecast):
    forecast(categories="CON,CC", scenario=SLUMP)
    forecast(models="linear-bayes")
    run = forecast(categories="CON,RRE")
    scored = run.table("track_record").select("category", "model", "under_scenario")
    assert sorted(scored.rows()) == [
        ("CC", "linear-pooled", True),
        ("CON", "linear-bayes", False),
        ("RRE", "linear-pooled", False),
    ]
    assert ForecastSummary(run).track_record["category"].to_list() == ["CON", "RRE"]


def test_a_stress_test_is_no_revision_of_a_plain_forecast(forecast):
    forecast()
    assert revision(ForecastSummary(forecast(origin="2018Q4", scenario=SLUMP))) == ""
    assert "Since 2018Q3" in revision(ForecastSummary(forecast(origin="2018Q4")))


def test_a_forecast_at_work_gives_no_page_table_or_workbook(forecast, tmp_path):
    out, refusals = tmp_path / "run", []
    uses = ft.report, ft.export, lambda run: ft.workbook(run, tmp_path / "banks.xlsx")

    def intrude(progress):
        for use in uses if progress.done == 1 and progress.stage == "fitting" else ():
            with pytest.raises(ft.InputError, match="is not finished") as refusal:
                use(out)
            refusals.append(refusal)

    forecast(categories="CON,CC", progress=intrude)
    assert refusals
    assert not list(forecast(origin="2018Q4").path.rglob("report.html"))


def test_a_damaged_issue_is_named_and_mended_while_the_run_has_its_files(forecast, capsys):
    issue = forecast().issued["2018Q3"]
    whole, part = contents(issue.path), next(issue.path.glob("forecasts/CON*"))
    part.write_bytes(part.read_bytes()[:100])
    assert main(["export", str(issue.path), "--out", str(issue.path.parents[2] / "x.csv")]) == 2
    assert f"{part} is damaged" in capsys.readouterr().err
    forecast(origin="2018Q4")
    assert contents(issue.path) == whole
    part.write_bytes(part.read_bytes()[:100])
    with pytest.raises(ft.InputError, match=r"Copy \S+/set_aside/forecasts/\S+ in its place"):
        forecast(origin="2018Q4")
    shutil.rmtree(issue.path.parents[1] / "set_aside")
    with pytest.raises(ft.InputError, match="restore the file from a backup, or move"):
        forecast(origin="2018Q4")
    shutil.rmtree(issue.path)
    assert forecast(origin="2018Q4").table("track_record").is_empty()


def test_an_issue_that_has_lost_its_record_is_not_written_over(forecast):
    issue = forecast().issued["2018Q3"].path
    forecast(origin="2018Q4")
    (issue / "run.json").unlink()
    before = contents(issue)
    with pytest.raises(ft.InputError, match=r"run\.json is damaged or missing"):
        forecast(periods=8)
    assert contents(issue) == before


def test_a_stray_copy_of_a_part_is_not_counted(forecast):
    run = forecast()
    part = next(run.path.glob("forecasts/CON*"))
    shutil.copy(part, part.with_name(f"{part.stem} (1).parquet"))
    with pytest.raises(ft.InputError, match=r"\(1\)\.parquet is no result of this run"):
        ft.export(run)


def test_a_few_banks_of_a_later_quarter_move_no_origin(small_store, forecast, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "store", symlinks=True)
    peers = ft.Store(store).scan("whole_book", "2018Q3").filter(pl.col("loans") > 0).head(5)
    peers = peers.select(RSSDID="unit", ASSET=2 * pl.col("loans"), LNLSGR="loans", NTLNLSQ=5)
    peers.with_columns(REPDTE=20190331).collect().write_csv(tmp_path / "peers.csv")
    ft.ingest(tmp_path / "peers.csv", store, force=True)
    asked = {"categories": "ALL", "measure": "net", "regressors": "none", "origin": None}
    run = forecast(store, **asked)
    assert run.record["settings"]["origin"] == "2018Q4"
    assert "have 5 of the" in run.record["settings"]["warnings"][-1]
    claim = last_outcome(ForecastSummary(run)).claim
    assert claim.endswith("was expected, at 5 banks.")
    named = forecast(store, **asked | {"origin": "2019Q1"})
    assert "only some of the banks" in ft.report(named).read_text().partition("</li>")[0]


def test_the_states_that_a_total_lacks_are_said_with_it(small_store, command, tmp_path, capsys):
    flags = ["--store", small_store, "--out", tmp_path, "--category", "CON"]
    _, printed, _ = command("forecast", *flags, "--model", "linear-pooled")
    held = ft.Store(small_store).scan("banks", "2018Q4").collect()["state"].drop_nulls()
    lacking = ft.Run(tmp_path).record["settings"]["states_lacking"]
    assert len(lacking) + held.filter(held != "PR").n_unique() == 51
    assert main(["export", str(tmp_path), "--table", "totals", "--out", f"{tmp_path}/x.csv"]) == 0
    for text in (printed, capsys.readouterr().err, ft.report(tmp_path).read_text()):
        assert f"The data lack the banks of {len(lacking)} states" in text


class Killed(BaseException):
    pass


@contextmanager
def killed_after(n_changes, monkeypatch):
    """From then on no file is renamed or removed, so no handler can tidy up, as after SIGKILL."""
    allowed = iter(range(n_changes))

    def mortal(change):
        def changed(path, *arguments, **keywords):
            if path.name != ".lock" and next(allowed, None) is None:
                raise Killed
            return change(path, *arguments, **keywords)

        return changed

    with monkeypatch.context() as patch, suppress(Killed):
        for name in ("replace", "rename", "unlink"):
            patch.setattr(Path, name, mortal(getattr(Path, name)))
        patch.setattr(shutil, "rmtree", mortal(shutil.rmtree))
        yield


@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_forecasts_ingests_and_kills_changes_an_issued_forecast(
    seed, forecast, agency_files, older_store, small_store, tmp_path, monkeypatch
):
    rng, out = random.Random(seed), tmp_path / "run"
    newest, finished, seen = next(agency_files.glob("call/*12312018.zip")), [], {}
    for step in range(14):
        is_killed = rng.random() < 0.5
        if rng.random() < 0.25:
            amended = f"RSSDID,REPDTE,ASSET,LNLSGR,NTLNLSQ,EQ\n{step + 1},20180930,900,400,1,9\n"
            (tmp_path / "amended.csv").write_text(amended)
            with killed_after(rng.randrange(8) if is_killed else 10**6, monkeypatch):
                ft.ingest(rng.choice([newest, tmp_path / "amended.csv"]), older_store)
        else:
            asked = {
                "categories": rng.choice(["CON", "CON,CC", "ALL"]),
                "origin": rng.choice(["2018Q2", "2018Q3", None]),
                "scenario": rng.choice([None, SLUMP]),
            }
            store = rng.choice([older_store, small_store])
            with killed_after(rng.randrange(90) if is_killed else 10**6, monkeypatch):
                finished.append(forecast(store, **asked).forecasts)
        if not (out / "run.json").exists():
            continue
        issues = [issue for own in ft.Run(out).archive.values() for issue in own]
        now = {issue.path: contents(issue.path) for issue in issues}
        assert {path: now.get(path) for path in seen} == seen
        for issue in (issue for issue in issues if issue.path not in seen):
            tables = {name: issue.table(name) for name in issue.tables}
            assert set(tables["forecasts"]["category"]) == set(
                issue.record["settings"]["categories"]
            )
        assert all(any(rows.equals(each.forecasts) for each in issues) for rows in finished)
        seen = now
    assert len(seen) > 2
