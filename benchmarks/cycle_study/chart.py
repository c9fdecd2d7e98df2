"""The chart of the study `record`: two years' expected and realised losses, by origin."""

import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmarks.cycle_study.origins import SUM
from benchmarks.cycle_study.record_tables import ALL_STATES, EXPECTED, FDIC, HELD_OUT, REALISED

TITLES = {
    "ALL": "Whole book, net",
    "CI": "Commercial and industrial",
    "MF": "Multifamily",
    "FARM": "Farmland",
    "CLD": "Construction",
    "CRE": "Commercial property",
    "RRE": "Residential",
    "HLC": "Home equity lines",
    "CON": "Consumer",
    "CC": "Credit cards",
    "AG": "Farm production",
}
BLUE, GREY, GREEN, RED = "#2463a6", "#c9ced4", "#2a9172", "#c8372d"
LARGE_MISS = 1.5


def draw(rows):
    sums = rows.filter("path", pl.col("banks") != HELD_OUT, horizon=SUM)
    # Where both sources have an origin, FDIC's is the one that the rival is scored on.
    has_fdic = (pl.col("banks") == FDIC).any().over("category", "origin")
    origin = pl.col("origin").str
    sums = sums.filter(~has_fdic | (pl.col("banks") != ALL_STATES)).with_columns(
        year=origin.head(4).cast(int) + (origin.tail(1).cast(int) - 4) / 4
    )
    figure = Figure(figsize=(11, 10), layout="constrained")
    places = ["ALL", *TITLES]
    panels = figure.subplot_mosaic([places[at : at + 3] for at in range(0, len(places), 3)])
    for category, axes in panels.items():
        draw_panel(axes, sums.filter(category=category).sort("year"), category == "ALL")
        axes.set_title(f"{TITLES[category]} ({category})", loc="left", fontsize=11)
    figure.legend(
        *panels["ALL"].get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False
    )
    figure.supxlabel("The origin. A tick marks the end of its year.", fontsize=11)
    figure.supylabel("Losses in the next two years, % of loans (gross for each type)", fontsize=11)
    return figure


def draw_panel(axes, rows, has_half_years):
    own, rival = rows.filter(model="cycle"), rows.filter(model="regression")
    width = 0.4 if has_half_years else 0.75
    axes.bar(own["year"], own["realised"], width, color=GREY, label="Realised")
    axes.plot(own["year"], own["expected"], ".-", color=BLUE, label="cycle, told the true economy")
    if has_half_years:
        interval = own["year"], own["low"], own["high"]
        axes.fill_between(*interval, color=BLUE, alpha=0.12, lw=0, label="Its 90% interval")
    if rival.height:
        axes.plot(rival["year"], rival["expected"], color=GREEN, lw=1, label="Plain regression")
    misses = own.filter(~(EXPECTED / REALISED).is_between(1 / LARGE_MISS, LARGE_MISS))
    ring = {"facecolors": "none", "edgecolors": RED, "s": 70, "zorder": 3}
    label = f"Off by a factor over {LARGE_MISS}"
    axes.scatter(misses["year"], misses["expected"], label=label, **ring)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(11 if has_half_years else 5, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
