"""Set forecasts as a Polars column, and expressions that read one."""

import numpy as np
import polars as pl
import pyarrow as pa

from ffiec_tobit.evaluation.sets import Sets

SET_FORMS = ("empty", "zero", "from_zero", "zero_and_interval", "interval", "several")


def set_column(sets: Sets) -> pl.Series:
    """A struct of `has_zero` and `intervals`, a list of `lower` and `upper` ends."""
    starts = np.searchsorted(sets.unit, np.arange(len(sets.has_zero) + 1))
    ends = pa.StructArray.from_arrays([sets.lower, sets.upper], names=["lower", "upper"])
    intervals = pl.Series(pa.LargeListArray.from_arrays(starts, ends))
    return pl.DataFrame({"has_zero": sets.has_zero, "intervals": intervals}).to_struct()


def covers(sets: pl.Expr, y: pl.Expr) -> pl.Expr:
    """Whether y lies in the set."""
    distances = (_ends(sets, "lower") - y) * (_ends(sets, "upper") - y)
    inside = (distances.list.min() <= 0).fill_null(False)
    return inside | (sets.struct["has_zero"] & (y == 0))


def length(sets: pl.Expr) -> pl.Expr:
    """The total length of the set's intervals."""
    return (_ends(sets, "upper") - _ends(sets, "lower")).list.sum()


def form(sets: pl.Expr) -> pl.Expr:
    """One of `SET_FORMS`: nothing, {0}, [0, b], {0} and [a, b], [a, b], or several intervals."""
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
