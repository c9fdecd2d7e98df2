"""Posterior draws of the common parameters: thinned for a chart, or whole for ArviZ."""

import io
import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Fit

TRACE_LENGTH = 250
TRACE_SCHEMA = pl.Schema(
    {"name": pl.String, "chain": pl.Int32, "draw": pl.Int32, "value": pl.Float32}
)

_ELEMENT = re.compile(r"(\w+)\[(.*)\]", re.DOTALL)


def posterior_draws(fit: Fit) -> dict[str, Floats]:
    """(chains, draws) for each parameter that was sampled."""
    return {name: draws for name, draws in fit.parameters.items() if isinstance(draws, np.ndarray)}


def trace_table(posterior: Mapping[str, Floats]) -> pl.DataFrame:
    """At most `TRACE_LENGTH` evenly spaced draws of each chain."""
    traces = [pl.DataFrame(schema=TRACE_SCHEMA)]
    for name, draws in posterior.items():
        step = -(-draws.shape[1] // TRACE_LENGTH)
        thinned = draws[:, ::step]
        chain, draw = np.indices(thinned.shape).reshape(2, -1)
        columns = {"name": name, "chain": chain, "draw": draw * step, "value": thinned.ravel()}
        traces.append(pl.DataFrame(columns, schema=TRACE_SCHEMA))
    return pl.concat(traces)


def netcdf_bytes(posterior: Mapping[str, Floats]) -> bytes:
    """A file for `arviz.from_netcdf`, in which `beta[a]` and `beta[b]` are one variable."""
    import h5netcdf
    import h5py  # type: ignore[import-untyped]

    variables: dict[str, dict[str | None, Floats]] = {}
    for name, draws in posterior.items():
        element = _ELEMENT.fullmatch(name)
        variable, label = element.groups() if element else (name, None)
        variables.setdefault(variable, {})[label] = draws

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")

        def add_dimension(name: str, labels: np.ndarray) -> None:
            group.dimensions[name] = len(labels)
            group.create_variable(name, (name,), dtype=labels.dtype, data=labels)

        chains, length = next(iter(posterior.values())).shape
        add_dimension("chain", np.arange(chains))
        add_dimension("draw", np.arange(length))
        for variable, elements in variables.items():
            if None in elements:
                group.create_variable(variable, ("chain", "draw"), data=elements[None])
                continue
            dimension = f"{variable}_dim"
            add_dimension(dimension, np.array(list(elements), dtype=h5py.string_dtype()))
            stacked = np.stack(list(elements.values()), axis=-1)
            group.create_variable(variable, ("chain", "draw", dimension), data=stacked)
    return buffer.getvalue()
