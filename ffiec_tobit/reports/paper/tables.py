"""The tables of the paper's empirical part."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from ffiec_tobit.core.wording import count, listed
from ffiec_tobit.evaluation.effect_tables import LOW_RATIO, group_table
from ffiec_tobit.evaluation.tables import SET_KINDS
from ffiec_tobit.reports.charts.description import LAMBDA, RHO, SIGMA
from ffiec_tobit.reports.html.blocks import Table
from ffiec_tobit.reports.html.report_data import WINDOW
from ffiec_tobit.reports.paper.evidence import (
    ADJUSTED,
    BENCHMARK,
    BENCHMARK_NOTE,
    SPECIFICATIONS,
    Evidence,
    Window,
)

_WINDOW_NAME = pl.format("{} {}", *WINDOW)
_STARTS = "A window is named by its first quarter."
_RATES = "Rates are in percent a year, over the window and the quarter that is forecast."
_DENSITY = {"lps": "LPS", "crps": "CRPS"}
_POINT = {"rmse": "RMSE", "rmse_zero": "RMSE of zero"}
_FORMS = {"zero": "{0}", "from_zero": "[0, b]", "zero_and_interval": "{0} and [a, b]"}
_CUTOFFS = {"RRE": LOW_RATIO, "CC": -1.0}
_TUNING = ("tau_theta", "tau_nu", "tau_phi", "tau_sigma_lambda", "tau_sigma_y")


def baseline_samples(evidence: Evidence) -> Table:
    rows = evidence.of_windows("sample_statistics", evidence.baselines())
    table = _of_windows("The baseline samples", _RATES, rows)
    table.numbers(0, n_units="Banks")
    table.percents(0, zeros="Zeros", all_zeros="All zeros")
    table.numbers(2, mean="Mean", q75="75%", max="Max")
    return table


def all_samples(evidence: Evidence) -> Table:
    rows = evidence.of_windows("sample_statistics", evidence.windows)
    steps = evidence.data.rows("selection").sort("order")
    names = steps["step"].unique(maintain_order=True).to_list()
    counts = steps.pivot("step", on_columns=names, index=WINDOW, values="n")
    headers = {names[0]: "Initial"} | {name: f"Step {at}" for at, name in enumerate(names[1:], 1)}
    meanings = (f"{headers[name]}: {name.rpartition('. ')[2]}." for name in names)
    reading = f"The banks left after each step. {' '.join(meanings)} {_RATES}"
    skipped = [window["category"] for window in evidence.data.run.info.skipped]
    if left_out := [f"{count(skipped.count(c), 'window')} of {c}" for c in dict.fromkeys(skipped)]:
        reading += f" The run skipped {listed(left_out, 12)}; run.json says why."
    rows = rows.join(counts, WINDOW, "left", maintain_order="left")
    table = _of_windows("Sample sizes and charge-off rates", reading, rows)
    table.numbers(0, **headers)
    table.percents(0, zeros="Zeros")
    table.numbers(1, mean="Mean", q75="75%", max="Max")
    return table


def density_scores(evidence: Evidence, by_window: bool = False) -> Table:
    reading = "A higher log predictive score (LPS) is better, and so is a lower CRPS."
    return _scores(evidence, "Density forecasts", reading, _DENSITY, by_window)


def point_scores(evidence: Evidence, by_window: bool = False) -> Table:
    reading = "The RMSE of zero scores the chance of a zero against whether one came."
    table = _scores(evidence, "Point forecasts", reading, _POINT, by_window)
    evidence.gaps.append("The row Flat is left out, as the paper does not define it.")
    return table


def estimates(evidence: Evidence, by_window: bool = False) -> Table:
    rows = evidence.rows("parameters", [BENCHMARK], _windows(evidence, by_window))
    reading = (
        f"{BENCHMARK_NOTE} Posterior means and the ends of 90% intervals. A beta is "
        "the effect of one standard deviation of its lagged regressor, in percent a year."
    )
    table = _of_windows("Common parameters", reading, rows, grouped=True)
    table.add("Parameter", rows["name"].replace("rho", RHO))
    table.numbers(3, mean="Mean", q05="5%", q95="95%")
    return table


def set_scores(evidence: Evidence, by_window: bool = False) -> Table:
    models = {BENCHMARK: "Heteroskedastic", "tobit-flexible-cre-homo": "Homoskedastic"}
    scores = evidence.rows("scores", models, _windows(evidence, by_window)).with_row_index()
    rows = pl.concat(
        scores.select(
            "index",
            *WINDOW,
            pl.col("model").replace(models),
            pl.col(f"^.*_{kind}$").name.replace(f"_{kind}$", ""),
            kind=pl.lit(kind.capitalize()),
        )
        for kind in SET_KINDS
    ).sort("index", maintain_order=True)
    other = pl.col("share_empty") + pl.col("share_interval") + pl.col("share_several")
    reading = (
        f"Flexible CRE. The sets aim at {evidence.data.settings.level:.0%} coverage. The last four "
        "columns are the shares of their forms. The other forms are empty, lack zero, or have "
        "several intervals."
    )
    table = _of_windows("Set forecasts", reading, rows.with_columns(other=other), grouped=True)
    table.text(model="Shocks", kind="Target")
    table.numbers(2, coverage="Coverage", length="Mean length")
    table.numbers(2, **{f"share_{form}": name for form, name in _FORMS.items()}, other="Other")
    return table


def characteristics(evidence: Evidence) -> Table:
    effects, parts = evidence.rows("effects", [BENCHMARK], evidence.baselines()), []
    for (category, start), own in effects.partition_by(WINDOW, as_dict=True).items():
        units = evidence.data.rows("units", category=category, start=start)
        figures = units.select(pl.col(pl.Float64)).columns
        banks = units.join(own, "unit", maintain_order="left").drop_nulls(figures)
        values, ratio = banks[figures], banks["lambda_over_sigma"].to_numpy()
        every = group_table(values, ratio, float("inf")).select(
            n_all="n_low", mean_all="mean_low", sd_all="sd_low"
        )
        groups = group_table(values, ratio, _CUTOFFS[category]).hstack(every)
        parts.append(groups.with_columns(category=pl.lit(category), start=pl.lit(start)))
    rows = pl.concat(parts)
    if not rows["n_all"].sum():
        evidence.gaps.append("No bank has all of the characteristics in the store.")
    evidence.require(rows["n_all"].sum())
    cutoffs = listed([f"{cutoff:g} for {name}" for name, cutoff in _CUTOFFS.items()])
    reading = (
        "The banks that have every characteristic at the window's start. In the low group the "
        f"posterior mean of {LAMBDA}/{SIGMA} is at most {cutoffs}."
    )
    table = _of_windows("Banks' characteristics", reading, rows, grouped=True)
    table.add("Characteristic", (n.replace("_", " ").capitalize() for n in rows["characteristic"]))
    for group in ("low", "high", "all"):
        name = group.capitalize()
        table.numbers(3, **{f"mean_{group}": f"{name} mean", f"sd_{group}": f"{name} SD"})
        table.numbers(0, **{f"n_{group}": f"{name} N"})
    return table


def tuning_constants(evidence: Evidence) -> Table:
    priors, recorded = {BENCHMARK: "Initial", ADJUSTED: "Adjusted"}, evidence.data.run.info.models
    fitted = evidence.rows("fits", priors, evidence.windows)["model"].unique(maintain_order=True)
    rows = []
    for model in fitted:
        constants = dict(
            re.findall(r"(tau_\w+)=([^,)]+)", recorded[evidence.own(model)]["settings"])
        )
        rows.append(
            {"prior": priors[model]} | {name: float(each) for name, each in constants.items()}
        )
    reading = "The constants that the run used. The supplement names them without defining them."
    table = Table("Tuning constants of the prior", reading, pl.DataFrame(rows, ["prior", *_TUNING]))
    table.text(prior="Prior")
    table.numbers(1, **{name: name for name in _TUNING})
    return table


def _windows(evidence: Evidence, by_window: bool) -> Sequence[Window]:
    return evidence.windows if by_window else evidence.baselines()


def _of_windows(title: str, reading: str, rows: pl.DataFrame, grouped: bool = False) -> Table:
    table = Table(title, f"{reading} {_STARTS}", rows, grouped=grouped)
    table.add("Window", rows.select(_WINDOW_NAME).to_series())
    return table


def _scores(
    evidence: Evidence, title: str, reading: str, headers: Mapping[str, str], by_window: bool
) -> Table:
    """Return a row for each specification, with the windows side by side or one below the other."""
    windows = _windows(evidence, by_window)
    scores = evidence.rows("scores", SPECIFICATIONS, windows)
    if by_window:
        table = _of_windows(title, reading, scores, grouped=True)
        table.add("Specification", scores["model"].replace(SPECIFICATIONS))
        table.numbers(3, **headers)
        return table
    table, models = Table(title, f"{reading} {_STARTS}"), pl.DataFrame({"model": [*SPECIFICATIONS]})
    table.add("Specification", SPECIFICATIONS.values())
    for category, start in windows:
        own = scores.filter(category=category, start=start)
        table.rows = models.join(own, "model", "left", maintain_order="left")
        table.numbers(3, **{name: f"{category} {start} {each}" for name, each in headers.items()})
    return table
