"""Read the set forecasts that `highest_density.py` makes.

N sets are a Polars column of structs: `has_zero`, and `intervals`, a list of `lower` and `upper`
ends.
"""

import polars as pl

SET_FORMS = ("empty", "zero", "from_zero", "zero_and_interval", "interval", "several")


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
