"""Files that pandas and pyreadstat write, in formats that have types."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from ffiec_tobit.panels.user_panel import user_sample

Y = [0, 0.85, 1.1, 2.5, 0, 3, 0.1, 1e-4]


def panel(frequency="Q"):
    periods = pd.period_range("2013-01-07", periods=4, freq=frequency)
    return pd.DataFrame({"Unit": np.repeat([101, 102], 4), "period": [*periods] * 2, "y": Y})


def dated(frame):
    return frame.assign(period=frame["period"].dt.start_time)


def to_stata(kind, version):
    return lambda frame, path: (
        dated(frame)
        .astype({"y": "float32"})
        .to_stata(path, convert_dates={"period": kind}, version=version)
    )


WRITERS = {
    "parquet": lambda frame, path: frame.assign(lists=[[1]] * 8).to_parquet(path),
    "indexed parquet": lambda frame, path: frame.set_index(["Unit", "period"]).to_parquet(path),
    "feather": lambda frame, path: frame.astype({"Unit": "category"}).to_feather(path),
    "stata quarters": to_stata("tq", 114),
    "stata months": to_stata("tm", 117),
    "stata days": to_stata("td", 118),
    "stata clock": to_stata("tc", 119),
    "spss": lambda frame, path: pyreadstat.write_sav(dated(frame), path, compress=True),
    "spss quarters": lambda frame, path: pyreadstat.write_sav(
        dated(frame), path, variable_format={"period": "QYR8"}
    ),
    "sas transport": lambda frame, path: pyreadstat.write_xport(dated(frame), path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_typed_format_gives_the_same_sample(kind, tmp_path):
    WRITERS[kind](panel(), str(tmp_path / "panel.data"))
    sample = user_sample(tmp_path / "panel.data", holdout=0)
    assert sample.units["unit"].to_list() == [101, 102]
    assert (sample.start, sample.targets) == ("2013Q1", ("2014Q1",))
    assert sample.panel.y.ravel().tolist() == Y


@pytest.mark.parametrize(
    ("frequency", "target"),
    [("Y", "2017"), ("Q", "2014Q1"), ("M", "2013-05"), ("W", "2013-02-10"), ("D", "2013-01-11")],
)
def test_pandas_periods_in_a_frame_and_in_text(frequency, target, tmp_path):
    panel(frequency).to_parquet(tmp_path / "panel.parquet")
    panel(frequency).to_csv(tmp_path / "panel.csv")
    for data in (pl.read_parquet(tmp_path / "panel.parquet"), tmp_path / "panel.csv"):
        assert user_sample(data, holdout=0).targets == (target,)
