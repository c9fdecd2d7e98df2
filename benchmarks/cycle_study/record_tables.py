"""The tables of the study `record`."""

import polars as pl

from benchmarks.cycle_study.markdown import print_table
from benchmarks.cycle_study.origins import SUM

HORIZON, SCORED_HORIZONS = 8, (1, 4, 8)
CRISIS = [f"{year}Q{quarter}" for year in (2008, 2009, 2010) for quarter in (1, 2, 3, 4)]
# These are the values of the column `banks`. The last are those of the regression by loan type.
ALL_STATES, HELD_OUT, FDIC = "All states", "Held-out states", "FDIC"

ORIGIN, EXPECTED, REALISED = map(pl.col, ("origin", "expected", "realised"))
ERROR = (EXPECTED / REALISED).log().abs()
IS_YEAR_END, IS_EARLY = ORIGIN.str.ends_with("Q4"), ORIGIN <= "2012Q4"
# These year ends are reported apart, as most of them run into the pandemic.
IS_APART = IS_YEAR_END & (ORIGIN > "2017Q4")
ORIGIN_GROUPS = {
    "Year ends": IS_YEAR_END & ~IS_APART,
    "Second quarters": ~IS_YEAR_END,
    "Both, to 2012Q4": IS_EARLY,
    "Both, later": ~IS_EARLY & ~IS_APART,
    "Year ends from 2018": IS_APART,
}


def report(rows):
    rows = rows.sort("origin", maintain_order=True)
    whole = rows.filter(category="ALL")
    sums = rows.filter("path", horizon=SUM)
    print_whole_book(sums.filter(category="ALL"))
    print_intervals(whole.filter(~IS_APART, model="cycle"))
    if "crps" in rows:
        print_scores(whole.filter(~IS_APART))
    print_fdic_types(sums.filter(banks=FDIC))
    print_types(sums.filter(pl.col("category") != "ALL", banks=ALL_STATES))


def print_whole_book(sums):
    def errors(name, chosen):
        own = sums.filter(chosen).with_columns(column=pl.format("{}: {}", "banks", "model"))
        means = own.group_by("column").agg(ERROR.mean()).sort("column")
        return {"Origins": name, "Number": own["origin"].n_unique(), **dict(means.rows())}

    table = pl.DataFrame([errors(*each) for each in ORIGIN_GROUPS.items()])
    print_table("The whole book's error, told the true path", table.filter(pl.col("Number") > 0), 3)
    table = sums.filter(banks=ALL_STATES).with_columns(
        pl.col("low", "high").drop_nulls().first().over("origin")
    )
    index = ["origin", "quarters", "realised", "low", "high"]
    table = table.pivot("model", index=index, values="expected").rename(
        {"origin": "Origin", "quarters": "Quarters", "realised": "Realised"}
    )
    table = table.select(pl.exclude("low", "high"), **{"5%": "low", "95%": "high"})
    print_table("The whole book's net losses in percent of loans, told the true path", table)


def print_intervals(rows):
    horizon, held = pl.col("horizon"), REALISED.is_between("low", "high")
    columns = {f"Quarter {each}": horizon == each for each in SCORED_HORIZONS}
    columns |= {"Quarters 1 to 8": horizon != SUM, "Two years' sum": horizon == SUM}
    table = rows.group_by("banks", "path").agg(
        **{name: 100 * held.filter(chosen).mean() for name, chosen in columns.items()},
        Origins=ORIGIN.n_unique(),
    )
    table = table.sort("banks", ~pl.col("path")).select(
        Banks="banks", Path=_path(), Origins="Origins", **{name: name for name in columns}
    )
    print_table("The percent of 90% intervals for totals that held", table, 0)


def print_scores(rows):
    rows = rows.drop_nulls("crps").with_columns(pl.col("coverage_average", "sums_covered") * 100)
    table = (
        rows.filter(pl.col("horizon").is_in(SCORED_HORIZONS))
        .group_by("path", "horizon")
        .agg(pl.col("crps", "coverage_average", "sums_covered").mean())
        .sort(~pl.col("path"), "horizon")
        .select(
            Path=_path(),
            Quarter="horizon",
            CRPS="crps",
            **{"Covered, %": "coverage_average", "Year's sum covered, %": "sums_covered"},
        )
    )
    print_table("Banks' scores from year ends", table, 1, CRPS=3)
    year = ORIGIN.str.head(4).cast(int) + (pl.col("horizon") + 3) // 4
    crisis = rows.filter("path", pl.format("{}Q4", year).is_in(CRISIS))["coverage_average"]
    if len(crisis):
        print(f"From 2008 to 2010, told the path, the sets covered {crisis.mean():.1f}%.\n")


def print_fdic_types(sums):
    if sums.is_empty():
        return
    errors = sums.group_by("model", "category", maintain_order=True).agg(error=ERROR.mean())
    table = errors.pivot("category", values="error").rename({"model": "Model"})
    table = table.with_columns(Mean=pl.mean_horizontal(pl.exclude("Model")))
    print_table("The error of two years' gross losses in FDIC's data, told the true path", table, 3)
    print_table("Expected / realised, in percent of loans", _pairs(sums.filter(model="cycle")))


def print_types(sums):
    if sums.is_empty():
        return
    print_table("Expected / realised gross losses in call reports, in % of loans", _pairs(sums))
    errors = sums.group_by("category", maintain_order=True).agg(
        **{"Error to 2017": ERROR.filter(~IS_APART).mean()},
        **{"Error from 2018": ERROR.filter(IS_APART).mean()},
        **{"Expected over realised, geometric mean": (EXPECTED / REALISED).log().mean().exp()},
    )
    print_table("Their errors", errors.rename({"category": "Loans"}))


def _pairs(sums):
    pairs = [f"{row['expected']:.2f} / {row['realised']:.2f}" for row in sums.to_dicts()]
    table = sums.select("category", Origin="origin", pair=pl.Series(pairs))
    return table.pivot("category", values="pair")


def _path():
    return pl.when("path").then(pl.lit("Given")).otherwise(pl.lit("None"))
