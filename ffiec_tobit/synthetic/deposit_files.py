"""Simulated branches as FDIC's Summary of Deposits zips."""

import polars as pl

from ffiec_tobit.core.quarters import quarter_of, year_of
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.synthetic.archives import write_zip

_HARTFORD_COUNTY, _CAPITOL_PLANNING_REGION = "09003", "09110"


def write_deposits(folder: Location, filings: pl.DataFrame, quarters: range) -> None:
    """Write one zip for each 30 June, from the last one at or before the first quarter."""
    for year in range(year_of(quarters[0] - 1), year_of(quarters[-1] - 1) + 1):
        june = quarter_of(year, 2)
        branches = _branches(filings.filter(quarter=max(june, quarters.start)), year)
        members = {
            f"ALL_{year}.csv": branches,
            f"ALL_{year}_1.csv": branches.head(branches.height // 2 + 1),
        }
        encoded = {
            name: rows.write_csv(line_terminator="\r\n").encode("latin-1")
            for name, rows in members.items()
        }
        write_zip(folder / f"ALL_{year}.zip", encoded)


def _branches(banks: pl.DataFrame, year: int) -> pl.DataFrame:
    """Return three branches for each bank. One in fifty keeps most of its deposits out of state."""
    postal = list(STATES)
    other_state = pl.col.state.replace_strict(postal, [*postal[1:], postal[0]])
    number = pl.col.branch
    away = ((pl.col.unit % 50 == 7) & (number > 0)) | ((pl.col.unit % 5 == 0) & (number == 2))
    county = pl.col.county
    if year >= 2022:
        county = county.replace(_HARTFORD_COUNTY, _CAPITOL_PLANNING_REGION)
    tenth = pl.col.assets * 8 // 100
    return (
        banks.join(pl.DataFrame({"branch": [0, 1, 2], "tenths": [4, 3, 3]}), how="cross")
        .sort("unit", "branch")
        .select(
            YEAR=pl.lit(year),
            CERT="cert",
            BRNUM=number,
            NAMEFULL="name",
            CITYBR=pl.lit("Ciudad Simulada, Cañón"),
            STALPBR=pl.when(away).then(other_state).otherwise("state"),
            DEPSUMBR=_with_commas(tenth * pl.col.tenths),
            BKMO=(number == 0).cast(pl.Int8),
            RSSDID="unit",
            STALP="state",
            DEPDOM=_with_commas(10 * tenth),
            STCNTY=county,
        )
    )


def _with_commas(amount: pl.Expr) -> pl.Expr:
    backwards = amount.cast(pl.String).str.reverse().str.replace_all(r"(\d{3})", "$1,")
    return backwards.str.strip_suffix(",").str.reverse()
