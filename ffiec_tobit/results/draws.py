"""Write the posterior draws of the common parameters as netCDF, for ArviZ."""

import io
import re
from collections.abc import Mapping

import numpy as np

from ffiec_tobit.core.arrays import Floats

_ELEMENT = re.compile(r"(\w+)\[(.*)\]", re.DOTALL)


def netcdf_bytes(posterior: Mapping[str, Floats]) -> bytes:
    """Return a file for `arviz.from_netcdf`, in which `beta[a]` and `beta[b]` are one variable."""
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
