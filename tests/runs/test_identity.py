import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import ffiec_tobit
from ffiec_tobit.core import source_digest
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.fitting.checks import Checks
from ffiec_tobit.fitting.loan_types import LoanTypes
from ffiec_tobit.fitting.outlook import Outlook
from ffiec_tobit.fitting.recent_outcomes import RecentOutcomes
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.fitting.totals import TotalsByState
from ffiec_tobit.fitting.whole_banks import WholeBanks
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from ffiec_tobit.runs import identity
from ffiec_tobit.runs.identity import digest, generator
from ffiec_tobit.runs.keys import computing_modules


def test_a_digest_follows_content_and_not_layout():
    values = np.array([[1.0, np.nan], [3.0, 4.0]])
    assert digest(values) == digest(np.asfortranarray(values))
    assert digest(np.array([np.nan])) == digest(-np.array([np.nan]))
    assert digest({"a": 1, "b": 2}) == digest({"b": 2, "a": 1})
    frame = pl.DataFrame({"a": range(5000)})
    assert digest(frame) == digest(pl.concat([frame[:7], frame[7:]], rechunk=False))
    others = [
        values,
        values.ravel(),
        np.nextafter(values, 9),
        frame,
        frame.with_columns(pl.col("a").replace(2500, 0)),
        ("ab", "c"),
        ("a", "bc"),
        (("a",), "bc"),
    ]
    assert len(set(map(digest, others))) == len(others)


def test_random_numbers_are_the_same_in_another_process():
    program = f"from {identity.__name__} import generator; print(generator(3, 'RRE').random())"
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert float(printed) == generator(3, "RRE").random() != generator(3, "CC").random()


@pytest.mark.parametrize(
    ("edited", "matters"), [("model", True), ("block", True), ("maths", True), ("other", False)]
)
def test_code_counts_if_the_model_imports_it(tmp_path, monkeypatch, edited, matters):
    sources = {
        "model": "from ffiec_tobit import (\n    block,\n)\n",
        "block": "def draw():\n    from ffiec_tobit.maths import exp\n",
        "maths": "",
        "other": "",
    }
    (tmp_path / "ffiec_tobit").mkdir()
    for name, source in sources.items():
        (tmp_path / "ffiec_tobit" / f"{name}.py").write_text(source)
    monkeypatch.setattr(source_digest, "_ROOT", tmp_path)
    monkeypatch.setattr(source_digest, "_parse", source_digest._parse.__wrapped__)
    before = code_digest("ffiec_tobit.model")
    (tmp_path / "ffiec_tobit" / f"{edited}.py").write_text(sources[edited] + "edit = 1\n")
    assert (code_digest("ffiec_tobit.model") != before) == matters


def reworded(source):
    """The same code with other docstrings, messages and comments, and another layout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str):
            node.value.value = "Other words."
        elif isinstance(node, ast.Constant) and re.fullmatch(r".* .*\.", str(node.value)):
            node.value = f"Put otherwise: {node.value}"
    return f"# A new comment.\n{ast.unparse(tree)}\n'A new docstring.'\n"


def test_new_words_and_io_refit_nothing_and_an_edited_callee_refits_its_family(
    small_store, client, tmp_path
):
    windows = {"categories": "CON", "starts": "2016Q1", "draws": 10, "burn": 0}
    settings = windows | {"models": "tobit,linear-pooled"}
    ffiec_tobit.backtest(small_store, tmp_path / "run", scheduler=client, **settings)
    package = tmp_path / "ffiec_tobit"
    original = Path(ffiec_tobit.__file__).parent
    shutil.copytree(original, package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(shipped_path("data_catalog.yaml"), package)

    def models_to_refit():
        program = (
            f"import ffiec_tobit as ft; assert ft.__file__.startswith({str(package)!r}); "
            f"plan = ft.backtest({str(small_store)!r}, 'run', dry_run=True, **{settings}); "
            "print(plan.write_json())"
        )
        plan = json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))
        assert len(plan) == 2
        return [fit["model"] for fit in plan if not fit["finished"]]

    for file in package.rglob("*.py"):
        file.write_text(reworded(file.read_text()))
    for file in [*package.glob("storage/*.py"), *package.glob("results/*.py")]:
        file.write_text(file.read_text() + "EDITED = True\n")
    assert models_to_refit() == []

    callee = package / "numerics" / "lane_random.py"
    callee.write_text(callee.read_text() + "EDITED = True\n")
    assert models_to_refit() == ["tobit"]


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_a_key_covers_no_code_that_reads_writes_or_reports(name):
    of_banks = LoanTypes(), WholeBanks(None, 5, None)
    stages = Scoring(0.9), Outlook(), TotalsByState(), RecentOutcomes(), *of_banks, Checks()
    modules = filter(source_digest.is_in_package, computing_modules(make_model(name), *stages))
    files = source_digest.files_reached(*map(source_digest.module_path, modules))
    covered = {file.relative_to(source_digest._ROOT / "ffiec_tobit").as_posix() for file in files}
    computing = ("core/", "numerics/", "models/", "evaluation/", "banking/", "fitting/")
    assert {name for name in covered if not name.startswith(computing)} == {
        *("panels/sample.py", "runs/identity.py")
    }
    assert covered.isdisjoint({"core/errors.py", "core/wording.py", "numerics/kernel_cache.py"})


def test_the_package_imports_itself_only_in_the_way_that_the_digest_follows():
    files = (source_digest._ROOT / "ffiec_tobit").rglob("*.py")
    sources = [path for path in files if path.parent.name != "cli"]  # It calls the public names.
    other_forms = re.compile(r"^\s*(from \.|import ffiec_tobit)", re.MULTILINE)
    assert sources
    assert [path.name for path in sources if other_forms.search(path.read_text())] == []
