"""A simulated banking history, written in the formats that the agencies publish."""

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, year_of
from ffiec_tobit.storage.locations import LocationLike, locate
from ffiec_tobit.synthetic.banks import LOAN_TYPES, simulate_banks, simulate_filings
from ffiec_tobit.synthetic.call_files import write_call_reports
from ffiec_tobit.synthetic.deposit_files import write_deposits
from ffiec_tobit.synthetic.economy import LAST_YEAR, simulate_economy, simulate_nation
from ffiec_tobit.synthetic.economy_files import write_economy


def write_agency_files(
    folder: LocationLike,
    *,
    first: str = "2015Q1",
    last: str = "2018Q4",
    n_banks: int = 600,
    seed: int = 0,
) -> pl.DataFrame:
    """Write simulated files into a subfolder for each agency, and call reports into `call`.

    The same arguments give the same bytes, and a later `last` only adds to the history.

    Args:
        folder: Where to write. It is created if need be.
        first: The first quarter of call reports, from 2001Q1 on. The economic series start with
            the year before last.
        last: The last quarter, up to 2040Q4.
        n_banks: How many banks to simulate, at least 5. Some open late or close early.
        seed: Of the random numbers.

    Returns:
        The true rates: `unit`, `quarter`, `category` and `rate`, in percent a year, with a row for
        each filing and category. A rate is null where the files do not determine it: the bank did
        not file or held no such loans in the quarter before, or it amended its year to date
        downwards.

    Raises:
        InputError: For too few banks, or quarters out of order or of range.

    Example:
        >>> import os
        >>> from ffiec_tobit.synthetic.agency_files import write_agency_files
        >>> write_agency_files("simulated", first="2018Q3", last="2018Q4", n_banks=10).columns
        ['unit', 'quarter', 'category', 'rate']
        >>> sorted(os.listdir("simulated"))
        ['bea', 'bls', 'call', 'fdic', 'federal_reserve', 'fhfa', 'fred']
    """
    quarters = range(parse_quarter(first), parse_quarter(last) + 1)
    in_range = quarters and year_of(quarters[0]) >= 2001 and year_of(quarters[-1]) <= LAST_YEAR
    if not in_range or n_banks < 5:
        raise InputError(
            f"Cannot simulate {n_banks} banks from {first} to {last}. Choose at least 5 banks, "
            f"and quarters in order from 2001Q1 to {LAST_YEAR}Q4."
        )
    rng = np.random.default_rng(seed)
    economy = simulate_economy(rng)
    filings = simulate_filings(simulate_banks(n_banks, rng), economy, quarters, rng)
    write_call_reports(locate(folder) / "call", filings)
    write_deposits(locate(folder) / "fdic", filings, quarters)
    # A stream of its own makes the nation's series the same for any banks and quarters.
    nation = simulate_nation(economy, rng.spawn(1)[0])
    write_economy(locate(folder), economy, nation, quarters)
    return _true_rates(filings, quarters)


def _true_rates(filings: pl.DataFrame, quarters: range) -> pl.DataFrame:
    filed_before = pl.col.quarter.diff().over("unit") == 1
    labels = {quarter: quarter_label(quarter) for quarter in quarters}
    rates = {}
    for category in LOAN_TYPES:
        loans = pl.col(f"{category}.loans").shift().over("unit")
        charge_offs = pl.col(f"{category}.charge_offs")
        is_known = filed_before & (loans > 0) & (charge_offs >= 0)
        rates[category] = pl.when(is_known).then(400 * charge_offs / loans)
    return (
        filings.sort("unit", "quarter")
        .select("unit", pl.col.quarter.replace_strict(labels, return_dtype=pl.String), **rates)
        .unpivot(index=["unit", "quarter"], variable_name="category", value_name="rate")
        .sort("category", "unit", "quarter")
    )
