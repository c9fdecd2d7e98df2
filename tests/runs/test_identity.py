import os
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from ffiec_tobit import source_digest
from ffiec_tobit.runs import identity
from ffiec_tobit.runs.identity import code_digest, digest, generator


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
    monkeypatch.setattr(identity, "source_digest", source_digest.source_digest.__wrapped__)
    before = code_digest("ffiec_tobit.model")
    (tmp_path / "ffiec_tobit" / f"{edited}.py").write_text(sources[edited] + "edit = 1\n")
    assert (code_digest("ffiec_tobit.model") != before) == matters


def test_the_package_imports_itself_only_in_the_way_that_the_digest_follows():
    sources = list((source_digest._ROOT / "ffiec_tobit").rglob("*.py"))
    other_forms = re.compile(r"^\s*(from \.|import ffiec_tobit)", re.MULTILINE)
    assert sources
    assert [path.name for path in sources if other_forms.search(path.read_text())] == []
