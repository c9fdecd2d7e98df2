import polars as pl
import pyreadstat
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from tests.store.small_files import tables_of, write_banks

FILERS = {
    "RSSD9001": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0],
    "RSSD9331": [1.0, 1.0, 9.0, 13.0, 6.0, 10.0, 17.0],
    "CALL8786": [2.0, 1.0, 0.0, 2.0, 2.0, 2.0, 2.0],
    "RSSD9200": ["IL", "NY", "NY", "FL", "MA", "MA", "MA"],
    "RSSD9017": ["FIRST", "SECOND", "BRANCH", "EDGE", "OTHER", "SAVINGS", "CO-OPERATIVE"],
    "RIADB514": [0.0, None, 3.0, None, 12.0, 1.0, 2.0],
}


def write_xpt(path, date=20100630, columns=FILERS):
    frame = pl.DataFrame(columns).with_columns(RSSD9999=float(date))
    pyreadstat.write_xport(frame, path, file_format_version=5)
    return path


def test_banks_are_kept_with_exact_zeros_and_blanks(tmp_path):
    ingest(write_xpt(tmp_path / "anything.xpt"), tmp_path / "store")
    reports = Store(tmp_path / "store").scan("call_reports")
    assert reports.select(
        "unit", "quarter", "name", "state", "form", "RIADB514"
    ).collect().rows() == [
        (1, "2010Q2", "FIRST", "IL", "041", 0),
        (2, "2010Q2", "SECOND", "NY", "031", None),
        (5, "2010Q2", "OTHER", "MA", "041", 12),
        (6, "2010Q2", "SAVINGS", "MA", "041", 1),
        (7, "2010Q2", "CO-OPERATIVE", "MA", "041", 2),
    ]


def test_the_cdr_is_preferred_in_either_order(tmp_path):
    files = [write_xpt(tmp_path / "call1006.xpt"), write_banks(tmp_path, "2010Q2", {9: {}})]
    for name, order in {"a": files, "b": files[::-1]}.items():
        for file in order:
            ingest(file, tmp_path / name)
    assert tables_of(tmp_path / "a") == tables_of(tmp_path / "b")
    assert [bank[0] for bank in tables_of(tmp_path / "a")["banks"]] == [9]


@pytest.mark.parametrize("n_cut", [1, 80, 160, 900])
def test_a_truncated_file_is_refused(tmp_path, n_cut):
    path = write_xpt(tmp_path / "call1006.xpt")
    path.write_bytes(path.read_bytes()[:-n_cut])
    with pytest.raises(InputError, match=r"call1006\.xpt is truncated"):
        ingest(path, tmp_path / "store")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"date": 19991231}, "hold only from 2001Q1"),
        ({"date": 20100615}, "not the end of a quarter"),
        ({"columns": {"HEIGHT": [1.0]}}, "no Chicago Fed call reports"),
        ({"columns": {"RSSD9001": [1.0]}}, "none of the catalog's charge-off items"),
    ],
)
def test_another_transport_file_is_refused(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        ingest(write_xpt(tmp_path / "call.xpt", **arguments), tmp_path / "store")
