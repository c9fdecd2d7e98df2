"""The simulated economy as the files of FHFA, BLS, BEA, FRED and the Federal Reserve."""

from collections.abc import Iterable, Iterator
from itertools import chain

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import month_of, months_of, quarter_of, season_of, year_of
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.synthetic.archives import write_zip
from ffiec_tobit.synthetic.economy import FIRST_QUARTER, FIRST_YEAR, Economy

_UNPUBLISHED_MONTH = (2025, 10)
_FIRST_QUARTER_OF_BEA_POPULATION = quarter_of(2010, 1)


def write_economy(
    folder: Location, economy: Economy, nation: dict[str, Floats], quarters: range
) -> None:
    """Write the series from the start of the year before last, so that every lag exists."""
    quarters = range(quarter_of(year_of(quarters.start) - 2, 1), quarters.stop)
    _write(folder / "fhfa" / "hpi_at_state.csv", _house_prices(economy, quarters))
    _write(folder / "bls" / "la.data.3.AllStatesS", _unemployment(economy, quarters))
    _write(folder / "federal_reserve" / "Historic_Domestic.csv", _nation(nation, quarters))
    member = f"SQINC1__ALL_AREAS_{year_of(quarters[0])}_{year_of(quarters[-1])}.csv"
    write_zip(folder / "bea" / "SQINC.zip", {member: _joined(_income(economy, quarters))})
    prices = (
        f"{year}-{month:02}-01,{economy.monthly_price_index[at]:.3f}"
        for at, year, month in _months(quarters)
    )
    _write(folder / "fred" / "PCEPI.csv", ["observation_date,PCEPI", *prices])
    for column, state in enumerate(STATES):
        people = (
            f"{year_of(july)}-01-01,{economy.population[july - FIRST_QUARTER, column] / 1000:.3f}"
            for july in quarters[2::4]
        )
        _write(folder / "fred" / f"{state}POP.csv", [f"observation_date,{state}POP", *people])


def _house_prices(economy: Economy, quarters: range) -> Iterator[str]:
    for state, column in sorted((state, column) for column, state in enumerate(STATES)):
        for quarter in quarters:
            index = economy.house_prices[quarter - FIRST_QUARTER, column]
            yield f"{state},{year_of(quarter)},{season_of(quarter) + 1},{index:.2f}"


def _nation(nation: dict[str, Floats], quarters: range) -> Iterator[str]:
    yield ",".join(["Scenario Name", "Date", *nation])
    for quarter in quarters:
        values = ",".join(f"{each[quarter - FIRST_QUARTER]:z.1f}" for each in nation.values())
        yield f"Actual,{year_of(quarter)} Q{season_of(quarter) + 1},{values}"


def _unemployment(economy: Economy, quarters: range) -> Iterator[str]:
    yield f"{'series_id':30}\tyear\tperiod\t{'value':>12}\tfootnote_codes"
    for column, state in enumerate(STATES.values()):
        rates = economy.monthly_unemployment[:, column].tolist()
        # Series 3 is the rate. Series 4, the number of people out of work, must be left alone.
        for measure, factor, decimals in ((3, 1, 1), (4, 20_000, 0)):
            series_id = f"LASST{state.fips}{measure:013}"
            for at, year, month in _months(quarters):
                value, footnote = f"{factor * rates[at]:.{decimals}f}", ""
                if (year, month) == _UNPUBLISHED_MONTH:
                    value, footnote = "-", "X"
                yield f"{series_id:30}\t{year}\tM{month:02}\t{value:>12}\t{footnote}"
                if month == 12:
                    mean = factor * sum(rates[at - 11 : at + 1]) / 12
                    yield f"{series_id:30}\t{year}\tM13\t{mean:12.{decimals}f}\t"


def _income(economy: Economy, quarters: range) -> Iterator[str]:
    yield "GeoFIPS,GeoName,Region,TableName,LineCode,IndustryClassification,Description,Unit," + (
        ",".join(f"{year_of(quarter)}:Q{season_of(quarter) + 1}" for quarter in quarters)
    )
    rows = [quarter - FIRST_QUARTER for quarter in quarters]
    income, population = economy.income[rows], economy.population[rows]
    areas = [("00", "United States", income.sum(1), population.sum(1))] + [
        (fips, f"{name} *" if postal in {"AK", "HI"} else name, income[:, at], population[:, at])
        for at, (postal, (fips, name)) in enumerate(STATES.items())
    ]
    for fips, name, dollars, people in areas:
        area = f' "{fips}000","{name}", ,SQINC1'
        yield (
            f'{area},1,"...","Personal income (millions of dollars, seasonally adjusted)",'
            '"Millions of dollars",' + ",".join(f"{value:.1f}" for value in dollars)
        )
        counts = (
            f"{value:.0f}" if quarter >= _FIRST_QUARTER_OF_BEA_POPULATION else "(NA)"
            for quarter, value in zip(quarters, people, strict=True)
        )
        yield (
            f'{area},2,"...","Population (midperiod, persons) 1/","Number of persons",'
            + ",".join(counts)
        )
    yield '"Note: These figures are simulated."'
    yield '"SQINC1: Personal Income Summary: Personal Income, Population"'


def _months(quarters: range) -> Iterator[tuple[int, int, int]]:
    """Yield each month's row in the economy, its year and its number."""
    for month in chain.from_iterable(map(months_of, quarters)):
        yield month - month_of(FIRST_YEAR, 1), month // 12, month % 12 + 1


def _joined(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _write(path: Location, lines: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(_joined(lines))
