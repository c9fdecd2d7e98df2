"""The Federal Reserve's historic table: which rows are stored, and how it is fetched."""

import csv
import datetime
from functools import partial

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.sources import federal_reserve
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from tests.sources.agencies import ERROR_PAGE, body, status
from tests.sources.refreshing import simulate

CRE = "Commercial Real Estate Price Index (Level)"
NAME = "Scenario Name"
YEAR, QUARTER = pl.col("Date").str.head(4), pl.col("Date").str.tail(2)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The simulated table, from 1999Q1 to 2018Q4."""
    folder = tmp_path_factory.mktemp("nation")
    simulate(folder, first="2001Q1", last="2018Q4", n_banks=5)
    return pl.read_csv(folder / "federal_reserve" / "Historic_Domestic.csv")


@pytest.fixture
def scenario(history):
    later = (YEAR.cast(int) + 20).cast(str) + " " + QUARTER
    return history.head(13).with_columns(pl.lit("Supervisory Baseline").alias(NAME), Date=later)


@pytest.fixture
def take(tmp_path, store):
    def take(rows, name="table.csv", **options):
        rows.write_csv(tmp_path / name)
        return ingest(tmp_path / name, store, **options)

    return take


def stored(store):
    return Store(store).scan("national_economy").collect()


def test_the_real_history_is_stored_and_the_scenarios_beside_it_are_not(shared_data, store):
    report = ingest(shared_data / "scenarios", store)
    assert len(report.skipped) == 4 and all("--scenario" in each.reason for each in report.skipped)
    with (shared_data / "scenarios" / "2026_Final_Historic_Domestic.csv").open() as file:
        _, *lines = csv.reader(file)
    # The two nominal growth rates are not kept.
    assert stored(store).rows() == [
        (
            line[1].replace(" ", ""),
            *(float(x) if x else None for x in [line[2], line[4], *line[6:]]),
        )
        for line in lines
    ]


ENDS = {"Q1": "3/31/", "Q2": "6/30/", "Q3": "9/30/", "Q4": "12/31/"}
FORMS = {
    "quarter first": lambda rows: rows.with_columns(Date=QUARTER + " " + YEAR),
    "short dates": lambda r: r.with_columns(Date=QUARTER.replace(ENDS) + YEAR.str.tail(2)),
    "no names": lambda rows: rows.drop(NAME),
    "no suffix": lambda rows: rows.rename(lambda name: name.removesuffix(" (Level)")),
    "from R": lambda r: r.rename(lambda n: ("X" if n[0].isdigit() else "") + n.replace(" ", ".")),
    "newest first": lambda rows: rows.reverse(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_other_forms_give_the_same_table(take, history, store, form):
    take(form(history))
    assert stored(store)["cre"].to_list() == history[CRE].to_list()
    assert stored(store)["quarter"].gather([0, -1]).to_list() == ["1999Q1", "2018Q4"]
    assert take(history).changes == {}


def test_only_the_actual_rows_of_a_stack_or_a_workbook_are_stored(
    take, history, scenario, store, tmp_path
):
    take(pl.concat([history, scenario]))
    assert stored(store)["cre"].to_list() == history[CRE].to_list()
    with xlsxwriter.Workbook(tmp_path / "all.xlsx") as workbook:
        scenario.write_excel(workbook)
        history.write_excel(workbook)
    ingest(tmp_path / "all.xlsx", tmp_path / "other")
    assert_frame_equal(stored(tmp_path / "other"), stored(store))


def test_a_scenario_is_refused_with_or_without_its_name(take, history, scenario, store):
    stack = pl.concat([history, scenario]).drop(NAME)
    future = history.drop(NAME).with_columns(Date=(YEAR.cast(int) + 100).cast(str) + QUARTER)
    for rows, name in (
        (scenario, "a.csv"),
        (scenario.drop(NAME).head(12), "a.csv"),
        (stack, "a.csv"),
        (stack.head(-1), "severely_adverse.csv"),
        (future, "a.csv"),
    ):
        with pytest.raises(InputError, match="--scenario"):
            take(rows, name)
    assert not store.exists()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.drop(CRE), "has no column 'Commercial"),
        (lambda rows: rows.select(NAME, "Date", euro=1), "none of the nation's series"),
        (lambda r: pl.concat([r[:-1], r[-1].with_columns(pl.col(NAME) + ".")]), "neither Actual"),
        (lambda rows: rows.remove(Date="2005 Q2"), "skips 2005Q2"),
        (lambda rows: rows.with_columns(pl.col(CRE).diff()), "must be positive"),
        (lambda rows: rows.with_columns(pl.col("Unemployment rate") / 100), "another measure"),
        (lambda r: pl.concat([r, r.with_columns(pl.col(CRE) + 1)]), "two different values"),
    ],
)
def test_a_wrong_table_is_refused(take, history, spoil, cause):
    with pytest.raises(InputError, match=cause):
        take(spoil(history))


def test_a_revised_and_rebased_release_replaces_the_history(take, history, store):
    take(history.head(-4), "old.csv")
    noise = np.random.default_rng(0).normal(size=history.height)
    revised = history.with_columns(
        pl.col(CRE) * 0.4 * np.exp(0.02 * noise),
        pl.col("Real GDP growth", "3-month Treasury rate") + 0.4 * noise,
        pl.when(YEAR > "1999").then("BBB corporate yield"),
    )
    take(revised)
    assert stored(store)["cre"].to_list() == revised[CRE].to_list()
    report = take(history.head(-4), "old.csv")
    assert report.changes == {} and "at least as late" in report.skipped[0].reason


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.with_columns(pl.col("Prime rate") / 100), "prime_rate"),
        (lambda rows: rows.with_columns(pl.col(CRE).shuffle(0)), "values of cre"),
        (lambda rows: rows.drop("Mortgage rate"), "lacks 76 values"),
        (lambda rows: rows.tail(-2), "lacks 2 values"),
    ],
)
def test_a_release_that_spoils_the_history_fails_a_check(take, history, spoil, cause):
    take(history)
    with pytest.raises(InputError, match=cause):
        take(spoil(history))
    assert take(spoil(history), replace_series=True).changes


@pytest.fixture
def on(monkeypatch, refresh):
    """Refresh from the Federal Reserve on a given day."""

    def on(*day):
        today = staticmethod(partial(datetime.date, *day))
        monkeypatch.setattr(federal_reserve, "date", type("Date", (), {"today": today}))
        return refresh(sources="federal_reserve,fhfa", retries=0)

    return on


def test_last_years_table_is_fetched_until_the_new_one_appears(on, agencies, store):
    agencies.scenario_years = [2019]
    agencies.faults["federal_reserve"] = [body(ERROR_PAGE)]
    first, second = on(2020, 1, 2), on(2020, 1, 9)
    name = "federal_reserve/2019_Historic_Domestic.csv"
    assert name in first.downloaded and name in second.unchanged
    assert first.failures == second.failures == ()

    simulate(agencies.folder, last="2019Q4")
    agencies.scenario_years = [2019, 2020]
    assert "federal_reserve/2020_Historic_Domestic.csv" in on(2020, 2, 20).downloaded
    assert stored(store)["quarter"][-1] == "2019Q4"


@pytest.mark.parametrize(("month", "faults", "cause"), [(4, [], "404"), (1, [status(500)], "500")])
def test_an_overdue_table_or_a_fault_is_reported(on, agencies, month, faults, cause):
    agencies.scenario_years = [2019]
    agencies.faults["federal_reserve"] = list(faults)
    report = on(2020, month, 2)
    (failure,) = report.failures
    assert cause in failure.message and "save the historic domestic table" in failure.message
    assert report.downloaded == ("fhfa/hpi_at_state.csv",)
