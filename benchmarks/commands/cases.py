"""What is timed: each command with its Python call, its floor, and what must be there first."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.commands.workspace import Workspace

_CATEGORY, _START, _ORIGIN = "CC", "2016Q1", "2018Q3"
_LENGTHS = 1000, 200, 2
_SAMPLING = (
    "--model",
    "tobit",
    "--draws",
    _LENGTHS[0],
    "--burn",
    _LENGTHS[1],
    "--chains",
    _LENGTHS[2],
)
_FILES = "ffiec_tobit.reports.result_files"


@dataclass(frozen=True)
class Case:
    """One row of a table.

    Attributes:
        words: The command line.
        floor: A function of `floors.py`, and its arguments.
        detail: What tells it from the command's other rows.
        calls: The Python functions that do its work. By default that of the command's name.
        needs: The commands that prepare its inputs. They do nothing once those are current.
        reset: It is called before each trial.
    """

    words: Sequence[object]
    floor: Sequence[object]
    detail: str = ""
    calls: Sequence[str] = ()
    needs: Sequence[Sequence[object]] = ()
    reset: Callable[[], object] = lambda: None

    @property
    def command(self) -> str:
        return str(self.words[0])

    @property
    def functions(self) -> list[str]:
        names = self.calls or [self.command]
        return [name if ":" in name else f"ffiec_tobit:{name}" for name in names]


def cases(work: Workspace) -> Iterator[Case]:
    for group in (_of_data, _of_versions, _of_fits, _of_results):
        yield from group(work)
    if work.size == "small":
        yield from _of_simulations(work)
    if work.size == "real":
        yield from _of_studies(work)


def _removing(folder: Path) -> Callable[[], None]:
    return lambda: shutil.rmtree(folder, ignore_errors=True)


def _of_data(work: Workspace) -> Iterator[Case]:
    store, tables, filled = ("--store", work.store), work.store / "tables", [work.ingest]
    csv, parquet = work / "table.csv", work / "table.parquet"
    yield Case(work.ingest, ("convert", parquet, *work.files), reset=_removing(work.store))
    yield Case(work.ingest, ("hash_files", *work.files, tables), "the same files", needs=filled)
    yield Case(("status", *store), ("count_statuses", tables), needs=filled)
    search = "Store.__init__", "Store.dictionary"
    yield Case(("items", "loans", *store), ("read_manifest", tables), "", search, filled)
    yield Case(
        _panel(work),
        ("read_rates", tables, _CATEGORY, _START, "2018Q4", csv),
        calls=("build_sample", "panel_frame"),
        needs=filled,
    )
    for file, detail in ((csv, "`indicators` as CSV"), (parquet, "`indicators` as Parquet")):
        words, floor = ("export", work.store, "--out", file), ("write_table", tables, "indicators")
        yield Case(words, (*floor, file), detail, [f"{_FILES}:export"], filled)


def _panel(work: Workspace) -> Sequence[object]:
    window = "--category", _CATEGORY, "--start", _START
    return "panel", "--store", work.store, *window, "--out", work / "panel.csv"


def _of_versions(work: Workspace) -> Iterator[Case]:
    amended, scratch = work / "two versions", work / "scratch"

    def copying(store: Path) -> Callable[[], None]:
        def reset() -> None:
            shutil.rmtree(scratch, ignore_errors=True)
            shutil.copytree(store, scratch, symlinks=True, copy_function=os.link)

        return reset

    amend = "ingest", work.amendment, "--store"
    floor = "convert", work / "table.parquet", work.amendment
    yield Case(
        (*amend, scratch), floor, "an amended quarter", (), [work.ingest], copying(work.store)
    )
    needs = [work.ingest, ("link", work.store, amended), (*amend, amended)]
    old, new = amended / "snapshots" / "tables-000001", amended / "tables"
    manifest = "read_manifest", new
    for words, floor in (
        (("log",), manifest),
        (("diff",), ("join_quarter", old, new, "2018Q4")),
        (("verify",), ("hash_files", new)),
        (("tag", "close"), manifest),
        (("rollback", 1), ("hash_files", old)),
        (("prune", "--keep", 1), manifest),
    ):
        yield Case((*words, "--store", scratch), floor, needs=needs, reset=copying(amended))


def _of_fits(work: Workspace) -> Iterator[Case]:
    floor = "sample", work.store, _CATEGORY, _START, *_LENGTHS
    book = "--store", work.store, "--category", _CATEGORY, *_SAMPLING
    backtest = "backtest", *book, "--start", _START, "--out", work / "backtest"
    forecast = "forecast", *book, "--origin", _ORIGIN, "--horizon", 1, "--out", work / "forecast"
    fit = "fit", work / "panel.csv", "--x", "dlog_hpi,d_ur", *_SAMPLING, "--out", work / "fit"
    again = "run", work / "backtest" / "run.json", "--out", work / "again"
    needs = [work.ingest, _panel(work), work.warm_up]
    for words, calls, more in (
        (backtest, (), []),
        (forecast, (), []),
        (fit, (), []),
        (again, ["run_pipeline"], [backtest]),
    ):
        yield Case(words, floor, "one `tobit` fit", calls, needs + more, _removing(words[-1]))


def _repeats(words: Sequence[object], name: str, *needs: Sequence[object]) -> Iterator[Case]:
    calls, floor = ["run_pipeline"] if words[0] == "run" else (), ("hash_files", words[-1])
    yield Case(words, floor, f"{name} again", calls, [*needs, words])
    yield Case((*words, "--dry-run"), floor, f"{name}, `--dry-run`", calls, [*needs, words])


def _of_results(work: Workspace) -> Iterator[Case]:
    store, run, past = ("--store", work.store), work / "banks", work / "linear"
    models = "--model", "linear-pooled,linear-bayes", "--category", "CON"
    backtest = "backtest", *store, *models, "--start", f"2015Q4:{_START}", "--out", past
    yield from _repeats(backtest, "four fits", work.ingest)
    floor, calls = ("mean_differences", past, "linear-pooled"), [f"{_FILES}:compare"]
    yield Case(("compare", past), floor, "four fits", calls, [work.ingest, backtest])
    words, floor = ("exhibits", past, "--out", work / "exhibits"), ("read_tables", past)
    yield Case(words, (*floor, "forecasts", "units"), "four fits", needs=[work.ingest, backtest])

    forecast = "forecast", *store, "--category", "ALL", "--model", "linear-pooled", "--out", run
    yield from _repeats(forecast, "whole banks", work.ingest)
    yield from _readings(work, run, "whole banks", [work.ingest, forecast])


def _readings(
    work: Workspace, run: Path, name: str, needs: Sequence[Sequence[object]]
) -> Iterator[Case]:
    csv, bank = work / "table.csv", ("bank", run, work.bank)
    everything = "read_tables", run, "forecasts", "banks", "bank_quarters", "bank_capital"
    for words, floor, detail, calls in (
        (("watch", run), ("read_tables", run, "banks"), "", ()),
        (bank, ("read_bank", *bank[1:]), "", ()),
        ((*bank, "--out", work / "bank.html"), ("read_bank", *bank[1:]), ", document", ()),
        (("report", run), everything, "", ()),
        (
            ("export", run, "--out", csv),
            ("write_table", run, "forecasts", csv),
            " as CSV",
            [f"{_FILES}:export"],
        ),
        (
            ("export", run, "--out", work / "run.xlsx"),
            everything,
            " as a workbook",
            ["ffiec_tobit.reports.workbook:workbook"],
        ),
    ):
        yield Case(words, floor, name + detail, calls, needs)


def _of_simulations(work: Workspace) -> Iterator[Case]:
    demo, store = work / "demo", work / "refreshed"
    floor = "sample", work.store, "RRE,CC,CON", "2015Q4,2016Q1,2016Q2", *_LENGTHS
    words, needs = ("demo", *_SAMPLING, "--out", demo), [work.ingest, work.warm_up]
    yield Case(words, floor, "with `tobit` alone", ["run_pipeline"], needs, _removing(demo))

    mock = "--catalog", work / "catalog.yaml", "--email", "ana@example.org", "--since", "2015Q1"
    mock += "--source", "cdr,fhfa,bls"  # A refresh pauses between requests, and FRED takes many.
    words, floor = ("refresh", "--store", store, *mock), ("convert", work / "table.parquet")
    yield Case(words, (*floor, *work.files), "from a mock", (), [("serve",)], _removing(store))
    yield Case(words, ("hash_files", store), "nothing new", needs=[("serve",), words])


def _of_studies(work: Workspace) -> Iterator[Case]:
    store, stress, paper = ("--store", work.store), work / "stress", work / "paper"
    words, floor = ("ingest", *work.zips, "--store", work / "scratch"), "parse_with_pandas"
    detail = "call reports alone, beside pandas"
    yield Case(words, (floor, *work.zips), detail, reset=_removing(work / "scratch"))

    scenario = [word for file in work.scenario for word in ("--scenario", file)]
    words = "forecast", *store, *scenario, "--horizon", 9, "--out", stress
    yield from _repeats(words, "stress test", work.ingest)
    yield from _readings(work, stress, "stress test", [work.ingest, words])

    short = "--start", _START, "--draws", 20, "--burn", 5
    words = "run", "paper", *store, *short, "--out", paper
    yield from _repeats(words, "`paper`", work.ingest)
    floor, calls = ("mean_differences", paper, "tobit"), [f"{_FILES}:compare"]
    yield Case(("compare", paper), floor, "`paper`", calls, [work.ingest, words])
