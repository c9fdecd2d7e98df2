import gzip
import io
import json
from functools import partial
from pathlib import Path

import polars as pl
import pytest

from ffiec_tobit import InputError, Store, backtest, build_sample, ingest, status
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.store import extracts
from ffiec_tobit.store.coverage import Coverage
from ffiec_tobit.tables import reading
from tests.store.small_files import tables_of, write_banks

HISTORY = "history/fdic_financials_1995_2020.parquet"
EXTRACT = pl.DataFrame(
    {
        "RSSDID": [1, 1, 1, 7, 7, 7],
        "REPDTE": ["20121231", "20130331", "20130630"] * 2,
        "NAMEFULL": ["A BANK"] * 3 + ["A THRIFT, F.S.B."] * 3,
        "STALP": "IL",
        "ASSET": 5000,
        "EQ": 500,
        "LNLSGR": [1000, 2000, 2000, 400, 400, 400],
        "NTLNLSQ": [9, 5, -10, 1, None, 2],
    }
)


def write_reply(frame, path):
    rows = [{k: v for k, v in row.items() if v is not None} for row in frame.to_dicts()]
    path.write_text(json.dumps({"meta": {"total": len(rows)}, "data": [{"data": r} for r in rows]}))


def net_rates(store):
    return Store(store).scan("whole_book").sort("unit", "quarter").collect()["net_rate"].to_list()


@pytest.mark.parametrize(
    "write",
    [
        write_reply,
        pl.DataFrame.write_json,
        pl.DataFrame.write_ndjson,
        pl.DataFrame.write_csv,
        lambda frame, path: frame.reverse().rename(str.lower).write_csv(path, separator=";"),
        lambda frame, path: frame.with_columns(
            pl.col("REPDTE").str.to_date("%Y%m%d"), pl.col(pl.Int64).cast(pl.Float64)
        ).write_parquet(path),
    ],
)
def test_every_kind_of_extract_gives_the_same_signed_rates(tmp_path, write):
    write(EXTRACT, tmp_path / "extract")
    ingest(tmp_path / "extract", tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, None, 2]


def test_rows_without_an_id_are_dropped_and_counted(tmp_path):
    EXTRACT.with_columns(RSSDID=pl.Series([1, 1, 1, 0, None, 7])).write_csv(tmp_path / "x.csv")
    ingest(tmp_path / "x.csv", tmp_path / "store")
    assert list(status(tmp_path / "store").repairs.values()) == [2]


def test_year_to_date_fields_serve_too(tmp_path):
    to_date = EXTRACT.drop("NTLNLSQ").with_columns(
        DRLNLS=pl.Series([9, 6, 6, 1, 1, 3]), CRLNLS=pl.Series([0, 1, 11, 0, 0, 0])
    )
    to_date.write_csv(tmp_path / "extract.csv")
    ingest(tmp_path / "extract.csv", tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, 1, 2]


def test_a_call_report_wins_in_either_order_and_thrifts_stay(tmp_path):
    EXTRACT.write_csv(tmp_path / "extract.csv")
    report = {1: {"RCON2122": 2000, "RIAD4635": 30, "RIAD4605": 10}}
    files = [tmp_path / "extract.csv", write_banks(tmp_path, "2013Q1", report)]
    for name, order in {"a": files, "b": files[::-1]}.items():
        for file in order:
            ingest(file, tmp_path / name)
    assert tables_of(tmp_path / "a") == tables_of(tmp_path / "b")
    assert net_rates(tmp_path / "a") == [None, 8, -2, None, None, 2]
    assert Store(tmp_path / "a").scan("rates").collect()["unit"].unique().to_list() == [1]


def test_extracts_of_other_banks_add_up_and_two_versions_are_refused(tmp_path):
    for unit in (1, 7):
        EXTRACT.filter(RSSDID=unit).write_csv(tmp_path / f"{unit}.csv")
        ingest(tmp_path / f"{unit}.csv", tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, None, 2]
    EXTRACT.with_columns(EQ=1).write_csv(tmp_path / "other.csv")
    with pytest.raises(InputError, match="different versions of bank 1"):
        ingest([tmp_path / "1.csv", tmp_path / "other.csv"], tmp_path / "store")


def test_the_net_measure_is_floored_and_a_gross_one_is_not_made_up(tmp_path):
    later = EXTRACT.filter(REPDTE="20130630").with_columns(REPDTE=pl.lit("20130930"))
    pl.concat([EXTRACT, later]).write_csv(tmp_path / "extract.csv")
    store, window = tmp_path / "store", {"periods": 2, "regressors": "none"}
    ingest(tmp_path / "extract.csv", store)
    assert build_sample(store, "all", measure="net", **window).panel.y[0].tolist() == [2, 0, 0]
    assert status(store).whole_book["gross"]["valid"] == 0
    with pytest.raises(InputError, match="--category ALL --measure net"):
        build_sample(store, "ALL", **window)


def test_a_real_reply_with_other_fields_is_refused_by_what_it_lacks(shared_data, tmp_path):
    with pytest.raises(InputError, match=r"reply\.json is like FDIC's financials, but lacks"):
        ingest(shared_data / "other" / "fdic_financials_reply.json", tmp_path / "store")


def test_the_two_real_sources_agree(shared_data, real_store):
    def rows(store):
        return Store(store).scan("whole_book").drop_nulls("net_rate")

    fdic = pl.scan_parquet(shared_data / HISTORY).select(
        "NTLNLSQ",
        "NCLNLS",
        "ASSET",
        unit="RSSDID",
        quarter=pl.col("REPDTE")
        .str.to_date("%Y%m%d")
        .pipe(lambda date: pl.format("{}Q{}", date.dt.year(), date.dt.quarter())),
    )
    both = rows(real_store).join(fdic, on=["unit", "quarter"]).filter(pl.col("ASSET") <= 1e6)
    both = both.drop_nulls("NTLNLSQ").collect()
    assert both.height > 100_000
    assert ((both["net_charge_offs"] - both["NTLNLSQ"]).abs() <= 2).mean() > 0.98
    assert (both["noncurrent"] == both["NCLNLS"]).mean() > 0.99


def test_the_papers_crisis_window_on_real_banks(long_store, client, tmp_path):
    quarters = Store(long_store).partitions("whole_book")
    assert (quarters[0], quarters[-1], len(quarters)) == ("1995Q3", "2020Q3", 101)
    window = {"categories": "ALL", "measure": "net", "starts": "2007Q2", "size_limit": 40_000}
    run = backtest(
        long_store, tmp_path, models="tobit,hurdle", draws=100, burn=100, scheduler=client, **window
    )
    assert run.scores["n"].min() > 400
    assert run.scores["coverage_average"].is_between(0.8, 0.97).all()


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.rename({"REPDTE": "RISDATE"}).write_csv(path),
        lambda frame, path: frame.rename(lambda name: f"data.{name}").write_csv(path),
        lambda frame, path: path.write_text(json.dumps({"on": "x", "records": frame.to_dicts()})),
        lambda frame, path: path.write_text(
            json.dumps({unit: frame.filter(RSSDID=unit).to_dicts() for unit in (1, 7)})
        ),
    ],
    ids=["RISDATE", "flattened reply", "wrapped", "by bank"],
)
def test_an_extract_that_was_saved_again_gives_the_same_rates(tmp_path, write):
    write(EXTRACT, tmp_path / "extract")
    ingest(tmp_path / "extract", tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, None, 2]


@pytest.mark.parametrize("field", ["RSSDID", "LNLSGR", "NTLNLSQ"])
def test_a_refusal_lists_the_required_fields_and_their_alternatives(tmp_path, field):
    EXTRACT.drop(field).with_columns(CERT=5).write_csv(tmp_path / "x.csv")
    needed = "RSSDID or FED_RSSD; REPDTE or RISDATE; ASSET; LNLSGR; NTLNLSQ or DRLNLSQ or NTLNLS"
    with pytest.raises(InputError, match=rf"x\.csv .* lacks {field}.*{needed}"):
        ingest(tmp_path / "x.csv", tmp_path / "store")


def test_a_reply_needs_all_of_its_pages(tmp_path):
    pages = [tmp_path / "first.json", tmp_path / "second.json"]
    for page, rows in zip(pages, (EXTRACT.head(4), EXTRACT.tail(2)), strict=True):
        data = [{"data": row} for row in rows.to_dicts()]
        page.write_text(json.dumps({"meta": {"total": 6}, "data": data}))
    (tmp_path / "copy.json").write_text(pages[0].read_text())
    with pytest.raises(InputError, match="has 6 rows, and the pages given hold 4"):
        ingest([pages[0], tmp_path / "copy.json"], tmp_path / "store")
    ingest(pages, tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, None, 2]


def test_the_required_fields_may_be_spread_over_files_and_the_store(tmp_path):
    for field in ("ASSET", "LNLSGR", "NTLNLSQ"):
        (tmp_path / "sdi").mkdir(exist_ok=True)
        EXTRACT.select("RSSDID", "REPDTE", field).write_csv(tmp_path / "sdi" / f"{field}.csv")
    ingest(tmp_path / "sdi", tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, None, 2]
    EXTRACT.select("RSSDID", "REPDTE", DRLNLSQ=10).write_csv(tmp_path / "gross.csv")
    ingest(tmp_path / "gross.csv", tmp_path / "store")
    assert status(tmp_path / "store").whole_book["gross"]["valid"] == 4
    (tmp_path / "sdi" / "ASSET.csv").unlink()
    with pytest.raises(InputError, match="lacks ASSET"):
        ingest(tmp_path / "sdi", tmp_path / "other")


def test_a_quote_mark_within_a_cell_of_an_sdi_file_is_text(tmp_path):
    name = 'ALDER B.V., "THE GROUP, INC."'
    rows = EXTRACT.with_columns(NAMEFULL=pl.lit(name)).cast(pl.String).fill_null("").rows()
    lines = [",".join(EXTRACT.columns), *('"' + '","'.join(row) + '"' for row in rows)]
    (tmp_path / "sdi.csv").write_text("\n".join(lines))
    ingest(tmp_path / "sdi.csv", tmp_path / "store")
    assert net_rates(tmp_path / "store") == [None, 2, -2, None, None, 2]
    assert set(Store(tmp_path / "store").scan("banks").collect()["name"]) == {name}


def test_a_category_without_call_reports_lacks_the_banks_that_the_extract_lacks(tmp_path):
    banks = (
        EXTRACT.head(2).drop("RSSDID").join(pl.DataFrame({"RSSDID": range(1, 301)}), how="cross")
    )
    few = banks.filter((pl.col("REPDTE") == "20121231") | (pl.col("RSSDID") <= 5))
    few.write_csv(tmp_path / "extract.csv")
    ingest(tmp_path / "extract.csv", tmp_path / "store", force=True)
    coverage = Coverage(Store(tmp_path / "store"), (), "CI")
    assert "have 5 " in coverage.shortfall(parse_quarter("2013Q1"))


@pytest.mark.parametrize("suffix", ["csv", "parquet", "csv.gz"])
def test_an_extract_in_any_order_is_the_same_in_many_parts(tmp_path, monkeypatch, suffix):
    banks = pl.concat(EXTRACT.with_columns(pl.col("RSSDID") + 10 * n) for n in range(20))
    banks.write_parquet(tmp_path / "whole")
    ingest(tmp_path / "whole", tmp_path / "one")

    def write(rows):
        content = io.BytesIO()
        (rows.write_parquet if suffix == "parquet" else rows.write_csv)(content)
        packed = gzip.compress if suffix.endswith("gz") else bytes
        (tmp_path / f"parts.{suffix}").write_bytes(packed(content.getvalue()))
        return tmp_path / f"parts.{suffix}"

    monkeypatch.setattr(reading, "_BATCH_CELLS", 7 * banks.width)
    shuffled = pl.concat([banks, banks[:9]]).sample(fraction=1, shuffle=True, seed=1)
    ingest(write(shuffled), tmp_path / "many")
    assert tables_of(tmp_path / "many") == tables_of(tmp_path / "one")

    with pytest.raises(InputError, match="two different rows for bank 1 in 2012Q4"):
        ingest(write(pl.concat([banks, banks[:1].with_columns(pl.col("EQ") + 1)])), tmp_path / "x")
    wrong = banks.with_columns(EQ=pl.when(pl.int_range(pl.len()) == 99).then(0.5).otherwise("EQ"))
    with pytest.raises(InputError, match=r"(row 100|line 101): EQ is '0\.5'"):
        ingest(write(wrong), tmp_path / "x")
    assert not (tmp_path / "x").exists()


def test_a_quarter_that_exceeds_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("FFIEC_TOBIT_MEMORY_GB", "0.501")
    banks = pl.concat(EXTRACT.with_columns(pl.col("RSSDID") + 10 * n) for n in range(500))
    banks.write_parquet(tmp_path / "many.parquet")
    with pytest.raises(InputError, match=r"many\.parquet, with at least 1,000 rows in 2012Q4"):
        ingest(tmp_path / "many.parquet", tmp_path / "store")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(extracts, "TemporaryFile", partial(Path("/dev/full").open, "r+b"))
    EXTRACT.write_csv(tmp_path / "fdic.csv")
    with pytest.raises(InputError, match=r"fdic\.csv cannot be sorted in .* No space .* TMPDIR"):
        ingest(tmp_path / "fdic.csv", tmp_path / "store")
