import json
import math

import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit import InputError
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.sources.catalog import load_catalog

OIL = "quarter,value | 2013Q1,100 | 2013Q2,110 | 2013Q3,99"


@pytest.fixture
def write(tmp_path):
    def write(text, name="series.csv"):
        (file := tmp_path / name).parent.mkdir(exist_ok=True)
        file.write_text(text.replace(" | ", "\n"))
        return file

    return write


def values(store, column, state="TX"):
    rows = ft.Store(store).scan("regressors").filter(state=state).drop_nulls(column)
    return dict(rows.select("quarter", column).collect().rows())


@pytest.mark.parametrize(
    "text",
    [
        OIL,
        "Oil prices |  | Value;Quarter;State | 99,0;2013-09-30;US | 100;2013-03-31; | "
        "110;2013-06-30;United States",
        "year,quarter,value,note | 2013,1,100,a | 2013,2,110, | 2013,3,99, | 2013,3,99,",
        "state,quarter,value | Texas,2013-01,100 | tx,2013-04,110 | 48,2013-07,99 | PR,2013-07,5",
        "TX,2013,1,100 | TX,2013,2,110 | TX,2013,3,99",
    ],
)
def test_a_series_gives_its_level_and_both_changes(text, write, store):
    ft.ingest(write(text), store, series="Oil")
    assert values(store, "Oil") == {"2013Q1": 100, "2013Q2": 110, "2013Q3": 99}
    assert values(store, "d_Oil") == {"2013Q2": 10, "2013Q3": -11}
    logs = {"2013Q2": math.log(1.1), "2013Q3": math.log(0.9)}
    assert values(store, "dlog_Oil") == pytest.approx(logs)


def test_a_state_has_its_own_rows_or_else_the_nations_and_no_change_spans_a_gap(write, store):
    texas = "TX,2013Q1,1 | TX,2013Q2,-1 | TX,2013Q3,NA | TX,2013Q4,7"
    text = f"state,quarter,value | {texas} | US,2013Q2,4 | US,2013Q3,6 | US,2013Q4,9"
    ft.ingest(write(text), store, series="x")
    assert (values(store, "d_x"), values(store, "dlog_x")) == ({"2013Q2": -2}, {})
    assert values(store, "d_x", "OH") == {"2013Q3": 2, "2013Q4": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("quarter,value | 2013-01-01,1 | 2013-02-01,2", "line 3.*mean of a quarter's months"),
        ("quarter,value | 2013Q1,1 | 2013Q2,2 | 2013Q1,3", "line 4.*another value"),
        ("quarter,value | 2013-12-31,1 | 2014-12-31,2", "annual series"),
        ("quarter,value | 2013,1 | 2014,2", "not a quarter"),
        ("quarter,value | 2013Q1, | 2013Q2,", "no values for two quarters"),
        ("quarter,value | 2013Q1,1 | 2013Q2,high", "not a number"),
        ("state,quarter,value | Txas,2013Q1,1", "'Txas', which is no state"),
        ("state,quarter,value | PR,2013Q1,1", "no row is of a state"),
        ("region,quarter,value | TX,2013Q1,1 | TX,2013Q2,2", "states under 'region'"),
        ("date,DCOILWTICO | 2013-01-01,1", "no column 'quarter', 'value'.*perhaps state"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, cause, write, store):
    with pytest.raises(InputError, match=f"series.csv.*{cause}"):
        ft.ingest(write(text), store, series="x")
    assert ft.Store(store).version == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("HPI", "has a column hpi"),
        ("state", "has a column state"),
        ("texas_ratio", "indicators has a column"),
        ("OIL", "write oil to replace"),
        ("d_gas", "mark a series' changes"),
        ("oil price", "letters, digits"),
        ("", "letters, digits"),
    ],
)
def test_a_name_cannot_be_taken_for_another_column(name, cause, write, store):
    ft.ingest(write(OIL), store, series="oil")
    with pytest.raises(InputError, match=cause):
        ft.ingest(write(OIL), store, series=name)


def test_the_flag_is_suggested_and_takes_one_file(write, store, tmp_path):
    with pytest.raises(InputError, match="add --series NAME"):
        ft.ingest(write(OIL), store)
    with pytest.raises(InputError, match="reads one file"):
        ft.ingest([write(OIL), write(OIL, "other.csv")], store, series="oil")
    with pytest.raises(InputError, match="is a folder"):
        ft.ingest(tmp_path / "raw", store, series="oil")


def test_the_store_keeps_its_series_whatever_comes_later(write, store, tmp_path):
    assert main(["ingest", str(write(OIL)), "--store", str(store), "--series", "oil"]) == 0
    assert not ft.status(store).own_catalog
    assert ft.ingest(tmp_path / "raw", store).version is None
    assert ft.ingest(write(OIL), store, series="oil").version is None
    ft.ingest((), store, catalog=write("checks: {reach: 3}", "own.yaml"))
    assert ft.status(store).own_catalog and values(store, "d_oil")
    ft.ingest(write(OIL.replace("99", "-5")), store, series="gas")
    ft.ingest((), store, catalog=shipped_path("data_catalog.yaml"))
    assert ft.Store(store).catalog.user_series == ("gas", "oil")
    assert not ft.status(store).own_catalog
    assert (values(store, "oil")["2013Q3"], values(store, "gas")["2013Q3"]) == (99, -5)
    ft.rollback(store, 2)
    ft.ingest(tmp_path / "raw", store, catalog=load_catalog().with_user_series(["gas"]))
    assert ft.Store(store).catalog.user_series == ("oil",)


def test_a_new_release_replaces_its_own_series_alone(write, store, capsys):
    ft.ingest((), store, series={"oil": write(OIL), "gas": write(OIL)})
    ft.ingest(write(OIL.replace("99", "98"), "new.csv"), store, series="oil")
    assert (values(store, "oil")["2013Q3"], values(store, "gas")["2013Q3"]) == (98, 99)
    changed = ft.diff(store).values("user_series")
    assert changed.select("name", "quarter", "new").rows() == [("oil", "2013Q3", "98.0")]
    assert main(["diff", "1", "3", "--store", str(store)]) == 0
    assert main(["diff", "--store", str(store)]) == 0
    capsys.readouterr()
    assert main(["log", "--store", str(store), "--json"]) == 0
    assert "new.csv" in json.dumps(json.loads(capsys.readouterr().out))


def test_repair_knows_the_users_files_by_their_content(write, store, tmp_path):
    ft.ingest(write(OIL, "a/data.csv"), store, series="oil")
    ft.ingest(write(OIL.replace("99", "5"), "b/data.csv"), store, series="gas")
    shorter = write("quarter,value | 2013Q1,1 | 2013Q2,2", "a/shorter.csv")
    ft.ingest(shorter, store, series="oil", replace_series=True)
    before = ft.Store(store).scan("regressors").collect()
    for table in ("user_series", "regressors"):
        for file in store.rglob(f"{table}/*.parquet"):
            file.chmod(0o644)
            file.write_bytes(b"damaged")
    assert not ft.verify(store).ok
    longer = write(OIL + " | 2013Q4,1 | 2014Q1,2", "longer.csv")
    with pytest.raises(InputError, match="gas would be lost"):
        ft.ingest(longer, store, series="oil")
    assert ft.verify(store, repair=True, files=[tmp_path / "b", tmp_path / "a"]).ok
    assert ft.Store(store).scan("regressors").collect().equals(before)


def test_the_nations_series_are_the_same_in_every_state(shared_data, tmp_path):
    file = shared_data / "scenarios" / "2026_Final_Historic_Domestic.csv"
    ft.ingest(file, tmp_path / "store")
    published = pl.read_csv(file).filter(pl.col("Date").is_in(["2008 Q3", "2008 Q4"]))
    rows = ft.Store(tmp_path / "store").scan("regressors", ["2008Q4"]).collect()
    before, now = published["Commercial Real Estate Price Index (Level)"]
    assert rows["dlog_cre"].to_list() == pytest.approx([math.log(now / before)] * 51)
    before, now = published["3-month Treasury rate"]
    assert rows["d_treasury_3m"].to_list() == pytest.approx([now - before] * 51)
