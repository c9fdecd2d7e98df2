"""Highest-density set forecasts (Liu, Moon and Schorfheide 2023, supplement, section B.2).

A set is the mass at zero together with all outcomes whose density exceeds a threshold. Each unit
has its own threshold for pointwise coverage; all share one for average coverage, which gives the
shortest sets on average. The threshold is found on the tabulated density, so no draws are needed.

N sets are a Polars column of structs: `has_zero`, and `intervals`, a list of `lower` and `upper`
ends. `covers`, `length` and `form` read such a column.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.tabulation import cells

SET_FORMS = ("empty", "zero", "from_zero", "zero_and_interval", "interval", "several")

_BISECTIONS = 20
# This stands in for a density that is infinite at zero.
_HIGHEST_DENSITY = 1e30


def pointwise_sets(table: Tabulation, p_zero: Floats, level: float, *, censored: bool) -> pl.Series:
    """Return, for each unit, the shortest set that has probability `level` or more."""

    def is_enough(threshold: Floats) -> Bools:
        return p_zero + _mass_above(table, threshold) >= level

    widths = table.grid[:, -1] - table.grid[:, 0]
    threshold = _highest_threshold(is_enough, widths, table.density.max(axis=1), level)
    threshold[p_zero >= level] = np.inf
    return _sets_above(table, threshold, np.full(len(p_zero), censored))


def average_sets(table: Tabulation, p_zero: Floats, level: float, *, censored: bool) -> pl.Series:
    """Return the sets of least total length whose probabilities average `level` over the units."""
    n_units = len(p_zero)
    if p_zero.mean() >= level:
        return _sets_above(table, np.full(n_units, np.inf), _likeliest_zeros(p_zero, level))

    def is_enough(threshold: Floats) -> Bools:
        return np.asarray(p_zero.mean() + _mass_above(table, threshold).mean() >= level)

    width = np.mean(table.grid[:, -1] - table.grid[:, 0], keepdims=True)
    threshold = _highest_threshold(is_enough, width, np.asarray(table.density.max()), level)
    return _sets_above(table, threshold, np.full(n_units, censored))


def covers(sets: pl.Expr, y: pl.Expr) -> pl.Expr:
    """Return whether y lies in the set."""
    distances = (_ends(sets, "lower") - y) * (_ends(sets, "upper") - y)
    inside = (distances.list.min() <= 0).fill_null(False)
    return inside | (sets.struct["has_zero"] & (y == 0))


def length(sets: pl.Expr) -> pl.Expr:
    """Return the total length of the set's intervals."""
    return (_ends(sets, "upper") - _ends(sets, "lower")).list.sum()


def form(sets: pl.Expr) -> pl.Expr:
    """Return which of `SET_FORMS` a set has.

    In their order they are: empty, {0}, [0, b], {0} and [a, b], [a, b], and several intervals.
    """
    count, has_zero = sets.struct["intervals"].list.len(), sets.struct["has_zero"]
    return (
        pl.when(count > 1)
        .then(pl.lit("several"))
        .when(count == 0)
        .then(pl.when(has_zero).then(pl.lit("zero")).otherwise(pl.lit("empty")))
        .when(~has_zero)
        .then(pl.lit("interval"))
        .when(_ends(sets, "lower").list.first() == 0)
        .then(pl.lit("from_zero"))
        .otherwise(pl.lit("zero_and_interval"))
    )


def _ends(sets: pl.Expr, end: str) -> pl.Expr:
    return sets.struct["intervals"].list.eval(pl.element().struct[end])


def _likeliest_zeros(p_zero: Floats, level: float) -> Bools:
    """Return the mask of the fewest units whose zeros alone give an average coverage of `level`."""
    order = np.argsort(-p_zero, kind="stable")
    chosen = np.zeros(len(p_zero), bool)
    chosen[order[: np.searchsorted(np.cumsum(p_zero[order]), level * len(p_zero)) + 1]] = True
    return chosen


def _highest_threshold(
    is_enough: Callable[[Floats], Bools], width: Floats, peak: Floats, level: float
) -> Floats:
    """Find by bisection the highest density threshold that `is_enough` accepts."""
    # A threshold leaves out a mass of at most itself times the grid's width, so `low` is safe.
    low = 0.5 * (1 - level) / np.maximum(width, 1 / _HIGHEST_DENSITY)
    high = np.clip(peak, low, _HIGHEST_DENSITY)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        enough = is_enough(middle)
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return low


def _mass_above(table: Tabulation, threshold: Floats) -> Floats:
    unit, _, cdf = _interval_ends(table, threshold)
    return np.bincount(unit[::2], cdf[1::2] - cdf[::2], minlength=len(table.grid)).astype(float)


def _sets_above(table: Tabulation, threshold: Floats, has_zero: Bools) -> pl.Series:
    unit, point, _ = _interval_ends(table, threshold)
    ends = pl.DataFrame({"unit": unit[::2], "lower": point[::2], "upper": point[1::2]})
    proper = ends.filter(pl.col("upper") > pl.col("lower"))
    intervals = proper.group_by("unit").agg(intervals=pl.struct("lower", "upper").sort_by("lower"))
    return (
        pl.DataFrame({"unit": np.arange(len(has_zero)), "has_zero": has_zero})
        .join(intervals, on="unit", how="left", maintain_order="left")
        .select("has_zero", pl.col("intervals").fill_null([]))
        .to_struct()
    )


def _interval_ends(table: Tabulation, threshold: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the unit, outcome and CDF at each point where a density crosses the threshold.

    The points alternate between an interval's lower end and its upper end.
    """
    n_units, n_points = table.grid.shape
    threshold = np.broadcast_to(threshold, n_units)
    inside = np.zeros((n_units, n_points + 2), bool)
    np.greater(table.density, threshold[:, None], out=inside[:, 1:-1])
    unit, gap = np.divmod(np.flatnonzero(inside[:, 1:] != inside[:, :-1]), n_points + 1)
    cell = np.clip(gap - 1, 0, n_points - 2)
    left = np.minimum(table.density[unit, cell], _HIGHEST_DENSITY)
    right = np.minimum(table.density[unit, cell + 1], _HIGHEST_DENSITY)
    # An interval that reaches an end of the grid stops there.
    position = (gap == n_points).astype(float)
    np.divide(threshold[unit] - left, right - left, out=position, where=cell == gap - 1)
    around = cells(table, unit, cell)
    return unit, around.point(position), around.cdf(position)
