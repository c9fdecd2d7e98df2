"""Set forecasts as a Polars column, and expressions that read one."""

import numpy as np
import polars as pl

from ffiec_tobit.evaluation.sets import Sets

SET_FORMS = ("empty", "zero", "from_zero", "zero_and_interval", "interval", "several")


def set_column(sets: Sets) -> pl.Series:
    """Return structs of `has_zero` and `intervals`, a list of `lower` and `upper` ends."""
    ends = pl.DataFrame({"unit": sets.unit, "lower": sets.lower, "upper": sets.upper})
    intervals = ends.group_by("unit").agg(intervals=pl.struct("lower", "upper").sort_by("lower"))
    return (
        pl.DataFrame({"unit": np.arange(len(sets.has_zero)), "has_zero": sets.has_zero})
        .join(intervals, on="unit", how="left", maintain_order="left")
        .select("has_zero", pl.col("intervals").fill_null([]))
        .to_struct()
    )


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
