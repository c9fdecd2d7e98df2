"""FDIC's Quarterly Banking Profile workbook, real and imitated."""

import csv
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.sources.catalog import load_catalog

LABELS = {
    "30-89 days past due": "past_due_30",
    "90 days or more past due": "past_due_90",
    "In nonaccrual status": "nonaccrual",
    "Total outstanding": "loans",
    "Total charge-offs": "charge_offs",
    "Total recoveries": "recoveries",
    "Net charge-offs": "net_charge_offs",
    "Average outstanding": "average_loans",
}
TITLE = "QUARTERLY LOAN PORTFOLIO PERFORMANCE INDICATORS, ALL FDIC-INSURED INSTITUTIONS"


def sheet(n=16, scale=1, title=TITLE, minor="Auto Loans"):
    """Return the rows of a sheet from 1989Q1. No loss is collected in its first two quarters."""
    header = ["", "", *(f"{1989 + at // 4}Q{at % 4 + 1}" for at in range(n))]
    rows = [[], ["", "", title], ["", "", "(Amounts in $ Million)"], header]
    for name in ("Total Real Estate Loans", minor, *load_catalog().sources["qbp"].series.values()):
        rows.append([f"  {name}"])
        for label, millions in zip(LABELS, (3, 2, 1, 2e6, 5e3, 6e3, -1e3, 2e6), strict=True):
            values = [scale * (millions + 0.001)] * n
            if "charge" in label or "recov" in label:
                values[:2], values[10] = [0, 0], 0
            rows.append([f"  {label}", "", *(["N/A", *values[1:]] if name == minor else values)])
        rows += [["  Net charge-off rate", "", *[0.01] * n], []]
    return [*rows, header, ["Composition of Loans"], ["Credit cards", "", *[0.1] * n]]


def save(path, rows):
    if path.suffix == ".csv":
        width = max(map(len, rows))
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter="\t" if path.stem == "tabs" else ",").writerows(
                [*row, *[""] * (width - len(row))] for row in rows
            )
        return path
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_worksheet().write_row(0, 0, ["Asset Size Group", "1989Q1", "1989Q2"])
        loans = workbook.add_worksheet()
        for at, row in enumerate(rows):
            loans.write_row(at, 1, row)
    return path


def stored(store):
    return ft.Store(store).scan("national_loans").collect()


def test_amounts_are_thousands_and_only_uncollected_ones_are_null(tmp_path, store):
    ft.ingest(save(tmp_path / "qbp.xlsx", sheet()), store)
    rows = stored(store)
    assert rows["loan_type"].n_unique() == 13
    cards, homes = rows.filter(category="CC"), rows.filter(category="RRE")
    assert cards["charge_offs"].to_list() == [None] * 2 + [5_000_001] * 8 + [0] + [5_000_001] * 5
    assert cards.select("rate", "net_rate").row(2) == pytest.approx((1, -0.2), rel=1e-5)
    assert homes["loans"].to_list() == [2_000_000_001] * 16
    assert homes.drop_nulls("rate")["quarter"][0] == "1991Q1" and not homes["nonaccrual"].count()
    assert rows.filter(loan_type="Auto Loans")["quarter"][0] == "1989Q2"
    assert ft.ingest(save(tmp_path / "qbp.csv", sheet()), store).changes == {}
    assert ft.ingest(save(tmp_path / "tabs.csv", sheet()), store).changes == {}
    coverage = ft.status(store).sources["national_loans"]
    assert (coverage.first, coverage.last) == ("1989Q1", "1992Q4")


def as_shown(rows):
    return [[f"{x:,.0f}" if isinstance(x, float) else x for x in row] for row in rows]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (as_shown(sheet()), "lost its amounts' decimals"),
        (sheet()[:-7], "lacks 'Average outstanding' of 'Total Loans & Leases'"),
        (sheet(scale=1000), "another measure or unit"),
        (sheet(title="LOAN PERFORMANCE INDICATORS, COMMUNITY BANKS"), "some banks only"),
        (sheet(minor="Credit Cards"), "twice"),
    ],
)
def test_a_spoilt_sheet_is_refused(tmp_path, store, rows, cause):
    with pytest.raises(InputError, match=cause):
        ft.ingest(save(tmp_path / "qbp.csv", rows), store)


def test_a_newer_release_replaces_the_history_unless_it_contradicts_it(tmp_path, store):
    old = save(tmp_path / "old.xlsx", sheet(12))
    ft.ingest(old, store)
    with pytest.raises(InputError, match="contradicts the store"):
        ft.ingest(save(tmp_path / "new.xlsx", sheet(13, scale=2)), store)
    ft.ingest(save(tmp_path / "new.xlsx", sheet(13, scale=1.01, minor="Vehicle Loans")), store)
    assert stored(store)["loans"].drop_nulls().unique().to_list() == [2_020_000_001]
    assert "Auto Loans" not in stored(store)["loan_type"]
    assert "at least as late" in ft.ingest(old, store).skipped[0].reason


def test_refresh_says_where_to_save_it_and_does_not_fail(agencies, catalog, store, capsys):
    assert (
        main(["refresh", "--store", str(store), "--catalog", str(catalog), "--source", "qbp"]) == 0
    )
    assert f"workbook from {agencies.url}/qbp" in " ".join(capsys.readouterr().out.split())
    assert agencies.requests == []


@pytest.fixture(scope="module")
def workbook(shared_data):
    return shared_data / "loan_types" / "qbp_time_series.xlsx"


@pytest.fixture(scope="module")
def real(workbook, tmp_path_factory):
    store = tmp_path_factory.mktemp("qbp") / "store"
    assert list(ft.ingest(workbook, store).changes) == ["national_loans"]
    return stored(store)


@pytest.fixture(scope="module")
def real_cells(workbook):
    """The sheet's rows from column B on, read from its XML."""
    with zipfile.ZipFile(workbook) as archive:
        texts, cells = (
            ElementTree.fromstring(archive.read(f"xl/{name}.xml"))
            for name in ("sharedStrings", "worksheets/sheet4")
        )
    texts = ["".join(each.itertext()) for each in texts]
    rows = []
    for row in cells.iterfind(".//{*}row"):
        rows.append([""] * 170)
        for cell in row:
            if (value := cell.findtext("{*}v")) is not None:
                letters = cell.get("r").rstrip("0123456789")
                column = sum(26**at * (ord(x) - 64) for at, x in enumerate(reversed(letters)))
                rows[-1][column - 2] = texts[int(value)] if cell.get("t") == "s" else value
    return rows


def test_every_real_value_is_the_workbooks(real, real_cells):
    quarters = next(row for row in real_cells if row[2] == "1984Q1")[2:]
    by_key = real.rows_by_key(["loan_type", "quarter"], named=True, unique=True)
    n_equal, left_out = 0, set()
    for label, _, *cells in real_cells:
        label = label.strip()
        if label and not any(cells):
            loan_type = label
        for quarter, cell in zip(quarters, cells, strict=True):
            row = by_key.get((loan_type, quarter), {}) if label else {}
            if label == "Net charge-off rate" and row.get("net_rate") is not None:
                assert row["net_rate"] == pytest.approx(100 * float(cell), abs=1e-6)
            elif label in LABELS and cell != "N/A":
                if (value := row.get(LABELS[label])) is not None:
                    assert value == round(1000 * Decimal(cell), 3)
                    n_equal += 1
                elif float(cell):
                    left_out.add((LABELS[label], quarter))
    assert n_equal == sum(real[name].count() for name in LABELS.values())
    assert max(quarter for name, quarter in left_out if name == "charge_offs") == "1990Q4"
    assert max(quarter for _, quarter in left_out) == "2003Q4"
    assert real["loan_type"].n_unique() == 32


def test_the_real_types_of_real_estate_add_up_wherever_they_are_stored(real):
    is_domestic = pl.col("category").is_in(["CLD", "CRE", "MF", "RRE", "HLC", "FARM"])
    parts = real.filter(is_domestic | pl.col("loan_type").str.ends_with("Foreign Offices"))
    total = real.filter(loan_type="Total Real Estate Loans")
    for name, first in (("charge_offs", "1991Q1"), ("nonaccrual", "1997Q1")):
        sums = parts.drop_nulls(name).group_by("quarter").agg(part=pl.sum(name))
        both = sums.join(total, on="quarter").filter(pl.col("quarter") >= first)
        assert parts.filter(category="RRE").drop_nulls(name)["quarter"].min() == first
        assert (both["part"] / both[name]).is_between(0.9, 1.02).all()


def test_the_real_losses_of_the_financial_crisis(real):
    crisis = real.filter(pl.col("quarter").is_between(pl.lit("2008Q1"), pl.lit("2010Q1")))
    losses = dict(crisis.group_by("category").agg((pl.sum("rate") / 4).round(2)).rows())
    known = {
        "CLD": 10.19,
        "CRE": 1.37,
        "MF": 1.86,
        "RRE": 3.39,
        "HLC": 5.65,
        "CI": 4.33,
        "CON": 7.07,
    }
    assert {name: losses[name] for name in known} == known


def test_the_real_sheet_alone_gives_the_same_table(real, real_cells, tmp_path, store):
    ft.ingest(save(tmp_path / "sheet.csv", real_cells), store)
    assert_frame_equal(stored(store), real)
