"""A broken quarter is refused with its figures, and a sound one never is."""

import json
import shutil
import zipfile
from itertools import permutations

import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import every_byte, tables_of, write_banks, write_deposits

STATES = ("IL", "TX", "OH", "KS", "NE")
N_BANKS = 300


def banks(quarter, keep=lambda unit: True, **factors):
    """Sound filings, but for the items that `factors` multiply."""
    season = int(quarter[-1])
    items = {"RCON2170": 900, "RCON2122": 600, "RCON3360": 590, "RCON3210": 90}
    items |= {"RIAD4107": 10 * season, "RIAD4635": season, "RCON1403": 5}
    items |= {"RIADB514": season, "RCONB561": 40}
    return {
        unit: {"state": STATES[unit % 5]}
        | {code: amount(value, unit, factors.get(code, 1)) for code, value in items.items()}
        for unit in filter(keep, range(1, N_BANKS + 1))
    }


def amount(value, unit, factor):
    """A factor may depend on the bank. None leaves the cell blank."""
    factor = factor(unit) if callable(factor) else factor
    return None if factor is None else int(value * (10 + unit) * factor)


def write(folder, quarter, *keep, **factors):
    return write_banks(folder, quarter, banks(quarter, *keep, **factors))


def extract(path, date, units, factor=1):
    rows = [(unit, date, STATES[unit % 5], factor * 900 * (10 + unit)) for unit in units]
    frame = pl.DataFrame(rows, ["RSSDID", "REPDTE", "STALP", "ASSET"], orient="row")
    frame.with_columns(LNLSGR=pl.col("ASSET") * 2 // 3, NTLNLSQ=pl.col("ASSET") // 900).write_csv(
        path
    )
    return path


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    ft.ingest([write(folder, "2018Q1"), write(folder, "2018Q2")], folder / "store")
    return folder / "store"


@pytest.fixture
def store(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "store", symlinks=True)


BROKEN = {
    "few banks": ([lambda unit: unit <= 20], {}, "20 of the 300 banks"),
    "cut short": ([lambda unit: unit <= 250], {}, "250 of the 300 banks"),
    "one state": ([lambda unit: unit % 5 == 0], {}, "60 of the 300 banks"),
    "half a state": ([lambda unit: unit % 5 or unit > 140], {}, "(32 of the 60|272 of the 300)"),
    "losses times ten": ([], {"RIAD4635": 10}, "10.0 times the charge-offs"),
    "losses over ten": ([], {"RIAD4635": 0.1}, r"0\.\d+ times the charge-offs"),
    "no losses": ([], {"RIAD4635": 0}, "charge-offs at 0 banks, against 300"),
    "most losses zero": ([], {"RIAD4635": lambda unit: unit % 5 == 0}, "at 60 banks, against"),
    "some in dollars": ([], {"RIAD4635": lambda unit: 1000 if unit < 90 else 1}, "1,000 times"),
    "one category": ([], {"RIADB514": 10}, "10.0 times the CC charge-offs"),
    "a blank schedule": ([], {"RCONB561": None}, "CC loans at 0 banks"),
    "assets in dollars": ([], {"RCON2170": 1000}, "1,000 times the assets"),
    "average loans": ([], {"RCON3360": 10}, "10.0 times the total loans"),
    "noncurrent loans": ([], {"RCON1403": 0}, "noncurrent at 0 banks"),
}


@pytest.mark.parametrize("quarter", ["2018Q2", "2018Q3"], ids=["revised", "new"])
@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_quarter_is_refused_with_its_figures(store, tmp_path, quarter, fault):
    keep, factors, figures = BROKEN[fault]
    file, before = write(tmp_path, quarter, *keep, **factors), every_byte(store)
    with pytest.raises(ft.InputError, match=rf"\.zip, the call reports of {quarter} .*{figures}"):
        ft.ingest(file, store)
    assert every_byte(store) == before


def test_last_quarters_file_under_a_new_date_is_refused(store, tmp_path):
    with pytest.raises(ft.InputError, match="0 rise and 0 fall"):
        ft.ingest(write_banks(tmp_path, "2018Q3", banks("2018Q2")), store)


@pytest.mark.parametrize("broken", ["2018Q1", "2018Q2", "2018Q4"])
@pytest.mark.parametrize("fault", ["few banks", "losses times ten", "no losses"])
def test_among_the_files_of_a_new_store_the_broken_one_is_blamed(tmp_path, broken, fault):
    for quarter in ("2018Q1", "2018Q2", "2018Q3", "2018Q4"):
        write(tmp_path / "in", quarter)
    write(tmp_path / "in", broken, *BROKEN[fault][0], **BROKEN[fault][1])
    report = ft.ingest(tmp_path / "in", tmp_path / "store", dry_run=True)
    assert [check.partition for check in report.failed_checks] == [broken]
    assert not (tmp_path / "store").exists()


def test_a_dry_run_shows_the_changes_and_force_makes_them(store, tmp_path, capsys):
    command = ["ingest", str(write(tmp_path, "2018Q3", RIAD4635=10)), "--store", str(store)]
    before = every_byte(store)
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert main([*command, "--dry-run", "--json"]) == 2
    planned = json.loads(capsys.readouterr().out)
    assert planned["failed_checks"][0]["partition"] == "2018Q3"
    assert planned.pop("error")["kind"] == "failed_check"
    assert every_byte(store) == before
    assert main([*command, "--force", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == planned | {"dry_run": False}


@pytest.mark.parametrize("fault", ["few banks", "losses times ten", "no losses"])
def test_the_right_file_mends_a_forced_quarter_with_no_flag(store, tmp_path, fault):
    before = tables_of(store)
    ft.ingest(write(tmp_path, "2018Q2", *BROKEN[fault][0], **BROKEN[fault][1]), store, force=True)
    ft.ingest(write(tmp_path, "2018Q2"), store)
    assert tables_of(store) == before


def test_a_short_quarter_is_not_the_standard_for_the_next(store, tmp_path):
    ft.ingest(write(tmp_path, "2018Q3", lambda unit: unit <= 20), store, force=True)
    with pytest.raises(ft.InputError, match="20 of the 300"):
        ft.ingest(write(tmp_path, "2018Q4", lambda unit: unit <= 20), store)
    assert list(ft.status(store).partial_quarters) == ["2018Q3"]


def test_a_few_banks_are_a_partial_quarter_however_far_from_a_whole_one(tmp_path):
    whole = extract(tmp_path / "all.csv", 20180630, range(1, 301))
    ft.ingest([whole, extract(tmp_path / "peers.csv", 20221231, range(1, 6))], tmp_path / "store")
    shortfall = ft.status(tmp_path / "store").partial_quarters["2022Q4"]
    assert "have 5 banks, and the FDIC financials of 2018Q2 have 300" in shortfall


def test_a_revision_may_not_blank_an_optional_schedule(store, tmp_path):
    with pytest.raises(ft.InputError, match="noncurrent at 0 banks"):
        ft.ingest(write(tmp_path, "2018Q2", RCON1403=None), store)


def test_whole_states_may_leave_a_new_quarter_but_not_a_stored_one(store, tmp_path):
    report = ft.ingest(write(tmp_path, "2018Q3", lambda unit: unit % 5 != 1), store)
    assert "2018Q3 lack TX" in report.coverage_changes[0]
    lacking = ft.status(store).markets.states_lacking
    assert "TX" in lacking and "IL" not in lacking
    with pytest.raises(ft.InputError, match="the stored version, and lack TX"):
        ft.ingest(write(tmp_path, "2018Q2", lambda unit: unit % 5 != 1), store)


def test_the_limits_are_the_catalogs(store, tmp_path):
    (tmp_path / "own.yaml").write_text("checks: {filing_again: 0.8}")
    short = write(tmp_path, "2018Q3", lambda unit: unit <= 250)
    assert ft.ingest(short, store, catalog=tmp_path / "own.yaml").checked == 1
    assert ft.Store(store).catalog.checks.filing_again == 0.8


def test_a_few_banks_make_no_new_quarter_but_may_add_to_one_or_begin_a_store(store, tmp_path):
    peers = extract(tmp_path / "peers.csv", 20180930, range(1, 6))
    with pytest.raises(ft.InputError, match=r"peers\.csv, the FDIC .* 5 of the 300 banks"):
        ft.ingest(peers, store)
    assert ft.ingest(peers, tmp_path / "new").changes
    assert ft.ingest(extract(peers, 20180630, range(1, 6)), store).changes


def test_extracts_are_checked_once_they_are_joined(store, tmp_path):
    halves = [extract(tmp_path / f"{n}.csv", 20180930, range(n, 301, 2)) for n in (1, 2)]
    assert ft.ingest(halves, store).changes["financials"].added == ("2018Q3",)


@pytest.mark.parametrize("date", [20180630, 20180930])
def test_a_few_banks_in_dollars_are_refused(store, tmp_path, date):
    ft.ingest(extract(tmp_path / "all.csv", 20180930, range(1, 301)), store)
    with pytest.raises(ft.InputError, match=r"1,000 times the assets .* 2 banks"):
        ft.ingest(extract(tmp_path / "dollars.csv", date, (1, 2), 1000), store)


def test_a_survey_is_checked_against_filings_and_other_surveys(store, tmp_path):
    def survey(year, n_banks, amount=700):
        rows = [(year, 100 + n, STATES[n % 5], amount * n) for n in range(1, n_banks + 1)]
        return write_deposits(tmp_path / "sod.csv", rows, "YEAR,CERT,STALPBR,DEPSUMBR")

    with pytest.raises(ft.InputError, match="deposits of 2018 have 100 of the 300 banks"):
        ft.ingest(survey(2018, 100), store)
    ft.ingest(survey(2018, 300), store)
    with pytest.raises(ft.InputError, match="1,000 times the deposits"):
        ft.ingest(survey(2019, 300, 700_000), store)


@pytest.mark.parametrize(("n_banks", "seed"), [(55, 1), (80, 2), (150, 3)])
def test_simulated_banks_pass_through_a_recession(tmp_path, n_banks, seed):
    write_agency_files(tmp_path / "in", first="2007Q1", last="2010Q4", n_banks=n_banks, seed=seed)
    report = ft.ingest(tmp_path / "in", tmp_path / "store", dry_run=True)
    assert report.checked > 16 and report.failed_checks == ()


def test_real_quarters_pass_in_any_order(shared_data, tmp_path):
    """One quarter from each edge of the folders stands for them."""
    history = pl.read_parquet(shared_data / "history" / "fdic_financials_1995_2020.parquet")
    history.filter(pl.col("REPDTE").is_in(["20110331", "20200930"])).write_csv(tmp_path / "x.csv")
    dates = {"raw": "06302011", "later": "09302020", "recent": "12312020"}
    files = [next(shared_data.glob(f"{name}/call/*{date}.zip")) for name, date in dates.items()]
    for at, order in enumerate(list(permutations([*files, tmp_path / "x.csv"]))[::5]):
        assert all(ft.ingest(file, tmp_path / str(at)).checked for file in order)
        lacking = ft.status(tmp_path / str(at)).markets.states_lacking
        assert " ".join(lacking) == "AZ GA IA KY MA MD MI OK PA SC UT WA"


@pytest.mark.parametrize(
    ("date", "edit", "figures"),
    [
        ("09302018", lambda name, rows: rows[:236], "236 of the 5,"),
        ("12312018", lambda name, rows: rows[:408], "40. of the 5,"),
        ("12312018", lambda name, rows: times(rows, "0") if "RIBI " in name else rows, "times the"),
    ],
)
def test_real_quarters_that_are_broken(shared_data, tmp_path, date, edit, figures):
    ft.ingest(shared_data.glob("raw/call/*09302018.zip"), tmp_path / "store")
    [real] = shared_data.glob(f"raw/call/*{date}.zip")
    with zipfile.ZipFile(real) as old, zipfile.ZipFile(tmp_path / real.name, "w") as new:
        for name in old.namelist():
            lines, n_headers = old.read(name).split(b"\r\n")[:-1], 1 if "POR" in name else 2
            new.writestr(name, b"\r\n".join(lines[:n_headers] + edit(name, lines[n_headers:])))
    with pytest.raises(ft.InputError, match=figures):
        ft.ingest(tmp_path / real.name, tmp_path / "store")


def times(rows, zeros):
    cells = (row.split(b"\t") for row in rows)
    return [b"\t".join([unit, *(c and c + zeros.encode() for c in rest)]) for unit, *rest in cells]
