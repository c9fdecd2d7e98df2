import csv
import io
import json
import re
import subprocess
import sys

import polars as pl
import pytest
from rich.console import Console

from ffiec_tobit.cli.app import main
from ffiec_tobit.core.progress.fit import FitStatus
from ffiec_tobit.core.progress.run import RunProgress, WorkerStatus
from ffiec_tobit.core.progress.time_left import PlannedFit, RunningFit
from ffiec_tobit.reports import console, run_summary, run_view
from ffiec_tobit.reports.table_files import write_frame


def terminal(width=100, height=25):
    return Console(
        file=io.StringIO(), force_terminal=True, width=width, height=height, color_system=None
    )


def fit_row(key, status, message=""):
    labels = {"model": "tobit", "category": "[red]CC", "start": "2013Q1", "horizon": 1}
    return labels | {"key": key, "status": status, "message": message}


def test_help_imports_neither_numba_nor_dask():
    program = (
        "import sys; from ffiec_tobit.cli.app import main; main(['backtest', '--help']); "
        "sys.exit(bool({'numba', 'dask', 'distributed', 'polars'} & sys.modules.keys()))"
    )
    assert b"--scheduler" in subprocess.check_output([sys.executable, "-c", program])


def test_json_log_lines_end_with_the_exit_code(tmp_path, capsys):
    assert main(["status", "--store", str(tmp_path / "[red]"), "--log-format", "json"]) == 2
    error, end = map(json.loads, capsys.readouterr().err.splitlines())
    assert (error["level"], error["command"], end["code"]) == ("error", "status", 2)
    assert str(tmp_path / "[red]") in error["message"]


def test_a_file_system_error_is_a_paragraph(small_store, tmp_path, capsys):
    (tmp_path / "file").touch()
    flags = ["--store", str(small_store), "--category", "CON", "--model", "linear-pooled"]
    assert main(["backtest", *flags, "--out", str(tmp_path / "file" / "run")]) == 2
    assert f"Error: Cannot use {tmp_path / 'file' / 'run'}: " in capsys.readouterr().err


def test_users_text_is_printed_as_it_is(capsys):
    console.print_frame(pl.DataFrame({"[b]name": ["[red]x :smile: \x1b[2J", None], "n": [1234, 2]}))
    console.say("[/bold]")
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("[b]name", "[red]x :smile: ?[2J", "1,234", "[/bold]"))


def test_json_has_a_frames_rows_with_null_for_what_is_not_finite(capsys):
    frame = pl.DataFrame({"threat": [0.5, float("inf"), None]})
    console.print_json({"banks": frame, "mean": float("nan")})
    rows = [{"threat": 0.5}, {"threat": None}, {"threat": None}]
    assert json.loads(capsys.readouterr().out) == {"banks": rows, "mean": None}


def test_redirected_progress_is_a_few_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(run_view, "SECONDS_BETWEEN_LINES", 1e9)
    with run_view.step_view("ingest") as step:
        for done in range(1, 101):
            step(done, 100, "quarters")
    assert capsys.readouterr().err == "Ingest: 1/100 quarters\nIngest: 100/100 quarters\n"


def expected_fit(key):
    return PlannedFit(key, "tobit CC 2013Q1", "tobit", estimate=10)


def at_work(name, share, seconds, is_compiling=False):
    fit = RunningFit(expected_fit("a"), FitStatus(share, seconds, is_compiling))
    return WorkerStatus(name, running=[fit])


def test_the_live_view_shows_progress_scores_and_trouble(monkeypatch):
    screen = terminal()
    monkeypatch.setattr(run_view, "stderr", screen)
    monkeypatch.setattr(run_view, "_SECONDS_BETWEEN_FRAMES", 0)
    with run_view.live_view() as draw:
        progress = RunProgress(draw)
        for key in "abcdef":
            progress.expect("[red]CC", finished=False)
            progress.time_left.unfinished[key] = expected_fit(key)
        progress.dashboard = "http://scheduler:8787/status"
        progress.note_workers([])
        assert "waiting for workers" in screen.file.getvalue()
        progress.note_workers([WorkerStatus("a"), WorkerStatus("b")])
        progress.note_workers([at_work("a", 0.0, 0.0, is_compiling=True), WorkerStatus("b")])
        shown = screen.file.getvalue()
        assert " a  compiling   tobit CC 2013Q1" in shown
        assert "Compiling kernels" in shown
        assert not any(word in shown for word in ("left", "failed", "log score", "reused"))
        progress.note_workers([at_work("a", 0.25, 10.0), WorkerStatus("b")])
        # A quarter in 10 s makes each fit 40 s, so 230 s are left for two workers.
        assert "about 1 min 55 s left" in screen.file.getvalue()
        assert " a   25%  10 s  tobit CC 2013Q1\n b  idle" in screen.file.getvalue()
        for key in "ab":
            progress.time_left.record(key, seconds=20)
        progress.record(fit_row("a", "ok"), {"n": 100, "lps": -1.0})
        progress.record(fit_row("b", "unconverged", "rho is slow"), {"n": 300, "lps": -2.0})
    # Four fits are left for two workers, and once compiled a fit takes twice its estimate.
    expected = ("2/6, 1 unconverged", "about 40 s left, 2 workers", "-1.750 tobit")
    expected += ("tobit [red]CC 2013Q1 unconverged: rho is slow", "http://scheduler:8787/status")
    assert all(part in screen.file.getvalue() for part in expected)


@pytest.mark.parametrize(("width", "height"), [(120, 90), (80, 24), (50, 10), (40, 8)])
def test_the_live_view_of_64_workers_fits_the_terminal(monkeypatch, width, height):
    screen = terminal(width, height)
    monkeypatch.setattr(run_view, "stderr", screen)
    progress = RunProgress(None)
    for n in range(80):
        progress.expect(f"C{n % 8}", finished=n < 30)
    progress.record(fit_row("b", "failed", "a long cause " * 20), {})
    workers = [at_work(f"tcp://10.0.0.1:400{n:02}", 0.5, 100 - n) for n in range(62)]
    progress.note_workers([*workers, WorkerStatus("idler"), WorkerStatus("[b]big", is_paused=True)])
    screen.print(run_view.render(progress))
    shown = screen.file.getvalue()
    assert len(shown.splitlines()) < height
    assert "31/80 (30 reused, 1 fitted)" in shown
    assert re.search(r"\[b\]big +paused", shown) and re.search(r":40000 +50%", shown)
    n_fitting = shown.count("50%")
    if height == 90:
        assert n_fitting == 62 and re.search("idler +idle", shown)
    else:
        assert f"and {63 - n_fitting} more: {62 - n_fitting} fitting, 1 idle" in shown
    assert ("C7" in shown) == (height >= 24)


@pytest.mark.parametrize(("width", "has_pointwise"), [(70, False), (140, True)])
def test_a_narrow_terminal_gets_fewer_columns(monkeypatch, width, has_pointwise):
    monkeypatch.setattr(run_summary, "stdout", terminal(width))
    scores = dict.fromkeys(["lps", "crps", "rmse", *run_summary._HEADERS], -1.0)
    table = run_summary._compact(pl.DataFrame({"model": "tobit-flexible-re-hetero", **scores}))
    assert ("cover\npoint" in table.columns) == has_pointwise
    assert "lps" in table.columns


def test_csv_cells_cannot_be_formulas(tmp_path):
    names = ["=1+1", " @SUM(A1)", "-2+3", "+x", "-3", "First, Bank", None]
    write_frame(pl.DataFrame({"=name": names, "y": -1.5}), tmp_path / "new" / "banks.csv")
    with (tmp_path / "new" / "banks.csv").open() as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first == ("'=name", "'=1+1", "' @SUM(A1)", "'-2+3", "'+x", "-3", "First, Bank", "")
    assert set(second) == {"y", "-1.5"}


def test_a_failed_write_leaves_the_older_csv(tmp_path):
    (tmp_path / "banks.csv").write_text("older")
    with pytest.raises(pl.exceptions.PolarsError):
        write_frame(pl.DataFrame({"bytes": [b"\xff"]}), tmp_path / "banks.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]
