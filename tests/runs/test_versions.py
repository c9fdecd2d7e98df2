"""Workers must run the client's libraries, and `run.json` says which made each fit."""

import json
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import pytest

from ffiec_tobit.core.errors import ClusterError
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.engine import run_grid
from tests.runs.processes import running_cluster, wait_for
from tests.runs.toy import Toy, fits_begun, toy_grid

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "polars")


def test_a_worker_with_other_libraries_is_refused_whenever_it_joins(tmp_path, control):
    # The worker has loaded one NumPy, and another has been installed since. Its llvmlite is older.
    (tmp_path / "llvmlite-0.1.dist-info").mkdir()
    (tmp_path / "llvmlite-0.1.dist-info" / "METADATA").write_text("Name: llvmlite\nVersion: 0.1\n")
    preload = (
        f"import sys, numpy; numpy.__version__ = '2.0.9'; sys.path.insert(0, {str(tmp_path)!r})"
    )
    (tmp_path / "older.py").write_text(preload)
    message = (
        r"worker tcp://127\.0\.0\.1:\d+ has numpy 2\.0\.9, llvmlite 0\.1, and this machine has "
        rf"numpy {version('numpy')}, llvmlite {version('llvmlite')}\. Install"
    )
    stages = []
    with ThreadPoolExecutor(1) as background, running_cluster(tmp_path / "cluster") as cluster:
        settings = {"models": {"toy": Toy(str(control))}, "scheduler": cluster.address}
        settings["progress"] = lambda progress: stages.append(progress.stage)
        running = background.submit(run_grid, toy_grid(), tmp_path / "late", **settings)
        wait_for(lambda: "fitting" in stages)
        cluster.start_worker("--preload", tmp_path / "older.py")
        with pytest.raises(ClusterError, match=message):
            running.result(240)
        with pytest.raises(ClusterError, match=message):
            run_grid(toy_grid(), tmp_path / "early", **settings)
    assert not fits_begun(control)
    assert Run(tmp_path / "late").fits.is_empty() and not (tmp_path / "early").exists()


def test_the_record_has_the_versions_that_made_each_fit(tmp_path, client):
    def run(*sizes):
        return run_grid(toy_grid(sizes), tmp_path, models={"toy": Toy()}, scheduler=client).record

    def earlier(record):
        return {
            group["versions"]["numba"]: [stem.split(".")[1] for stem in group["fits"]]
            for group in record["earlier_versions"]
        }

    def pretend_made_with(numba):
        record = json.loads((tmp_path / "run.json").read_text())
        record["versions"]["numba"] = numba
        (tmp_path / "run.json").write_text(json.dumps(record))

    first = run(20, 21)
    on_worker = client.submit(lambda: {name: version(name) for name in LIBRARIES}).result()
    assert on_worker.items() <= first["versions"].items() and not earlier(first)

    pretend_made_with("0.1")
    reused = run(20)
    assert (reused["versions"]["numba"], earlier(reused)) == ("0.1", {})
    mixed = run(20, 22)
    assert (mixed["versions"], earlier(mixed)) == (first["versions"], {"0.1": ["20", "21"]})

    pretend_made_with("0.2")
    next((tmp_path / "scores").glob("toy.20.*")).unlink()
    assert earlier(run(20, 21, 22)) == {"0.1": ["21"], "0.2": ["22"]}
