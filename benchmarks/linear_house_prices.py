"""The house price study of Pesaran, Pick and Timmermann (2022), on FHFA's metropolitan index.

It forecasts annual real house price inflation one quarter ahead, from rolling windows of 60.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

from ffiec_tobit.models.linear.forecasts import evaluation_table, point_forecasts
from ffiec_tobit.models.linear.methods import METHODS

WINDOW, FIRST_YEAR, COMPLETE_FROM = 60, 1975, 1990
BEA_REGIONS = (
    "CT ME MA NH RI VT",
    "DE DC MD NJ NY PA",
    "IL IN MI OH WI",
    "IA KS MN MO NE ND SD",
    "AL AR FL GA KY LA MS NC SC TN VA WV",
    "AZ NM OK TX",
    "CO ID MT UT WY",
    "AK CA HI NV OR WA",
)
COLUMNS = ("median_ratio", "beating", "best", "worst")
# The slides' table of house price results, in the order of METHODS.
# The first entry is the individual forecasts' median MSFE.
SLIDES = {
    "SAR": [
        "2.536 .971 .952 .952 .980 .974 .984 .970 .960 .956",
        "- .660 .754 .727 .876 .859 .608 .715 .749 .754",
        ".077 .030 .221 .312 .019 .069 .102 .047 .058 .064",
        ".450 .119 .041 .050 .000 .006 .213 .105 .006 .011",
    ],
    "SARX": [
        "2.569 .989 .952 .941 .975 .966 .974 .963 .948 .954",
        "- .539 .682 .688 .934 .914 .691 .622 .699 .652",
        ".036 .011 .091 .318 .047 .119 .185 .088 .047 .058",
        "? .202 .044 .069 .000 .006 .091 .149 .003 .036",
    ],
}


def quarter_number(year, quarter):
    return 4 * (year - FIRST_YEAR) + quarter - 1


def real_inflation(metro_file: Path, prices_file: Path):
    """Return (areas, quarters) four-quarter changes in percent, and each area's first state."""
    index = pl.read_csv(
        metro_file,
        has_header=False,
        new_columns=["name", "code", "year", "quarter", "hpi", "error"],
        null_values="-",
        infer_schema_length=None,
    ).with_columns(t=quarter_number(pl.col("year"), pl.col("quarter")))
    names, area = np.unique(index["name"].to_numpy(), return_inverse=True)
    levels = np.full((len(names), index["t"].max() + 1), np.nan)
    levels[area, index["t"].to_numpy()] = index["hpi"].to_numpy()
    monthly = pl.read_csv(prices_file, new_columns=["date", "value"], try_parse_dates=True)
    prices = monthly.filter(pl.col("date").dt.year() >= FIRST_YEAR)["value"].to_numpy()
    logs = 100 * np.log(levels / prices[: 3 * levels.shape[1]].reshape(-1, 3).mean(axis=1))
    inflation = np.pad(logs[:, 4:] - logs[:, :-4], ((0, 0), (4, 0)), constant_values=np.nan)
    complete = np.isfinite(levels[:, quarter_number(COMPLETE_FROM, 1) :]).all(axis=1)
    return inflation[complete], np.array([name.rsplit(", ")[-1][:2] for name in names[complete]])


def regressors(y, states):
    """Return each area's inflation, and that of its neighbours, its region and the country."""

    def mean_over(members):
        with np.errstate(invalid="ignore"):
            return members @ np.nan_to_num(y) / (members.astype(float) @ np.isfinite(y))

    regions = np.array([[state in region for region in BEA_REGIONS] for state in states]).argmax(1)
    same_region, others = regions[:, None] == regions, ~np.eye(len(y), dtype=bool)
    # The slides' spatial weights are not published: neighbours are the state's other areas.
    neighbours = mean_over((states[:, None] == states) & others)
    neighbours = np.where(np.isnan(neighbours), mean_over(same_region & others), neighbours)
    return np.stack([y, neighbours, mean_over(same_region), mean_over(np.ones_like(others))], 2)


def study(y, x, targets):
    errors = {method: [] for method in METHODS}
    for t in targets:
        window = np.arange(t - WINDOW, t)
        for method, forecast in point_forecasts(
            y[:, window], x[:, window - 1], x[:, t - 1]
        ).items():
            errors[method].append(y[:, t] - forecast)
    return evaluation_table({method: np.array(rows) for method, rows in errors.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("metro", type=Path, help="FHFA's hpi_at_metro.csv")
    parser.add_argument("prices", type=Path, help="FRED's monthly PCEPI, as CSV")
    arguments = parser.parse_args()
    y, states = real_inflation(arguments.metro, arguments.prices)
    x = regressors(y, states)
    samples = {
        "1995Q1-2014Q4, unbalanced": range(quarter_number(1995, 1), quarter_number(2015, 1)),
        "from 2006Q2, balanced": range(quarter_number(2006, 2), y.shape[1]),
    }
    for sample, targets in samples.items():
        for model, k in (("SAR", 2), ("SARX", 4)):
            print(f"\n{model}, {len(y)} areas, {len(targets)} forecasts {sample} (slides)\n")
            print("| Method | Median MSFE ratio | Beats individual | Best | Worst |")
            print("|---|---|---|---|---|")
            for i, row in enumerate(study(y, x[..., :k], targets).to_dicts()):
                if row["method"] == "individual":
                    row["median_ratio"] = row["median_msfe"]
                published = (column.split()[i] for column in SLIDES[model])
                cells = (f"{row[c]:.3f} ({p})" for c, p in zip(COLUMNS, published, strict=True))
                print(f"| {row['method']} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
