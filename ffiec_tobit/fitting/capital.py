"""The table of banks' capital by quarter, from the inputs of its projection."""

import numpy as np
import polars as pl

from ffiec_tobit.banking.capital.accounts import SUMMARY_COLUMNS
from ffiec_tobit.banking.capital.inputs import CapitalInputs
from ffiec_tobit.panels.sample import Sample


def capital_table(sample: Sample, inputs: CapitalInputs, minimum: float) -> pl.DataFrame:
    """Return a row for each horizon and bank. Its figures are null if its capital is unknown."""
    units, horizons = sample.units["unit"], np.arange(1, len(sample.targets) + 1)
    is_known, parts = units.is_in(inputs.units.tolist()).to_numpy(), list(inputs.summaries(minimum))
    columns = {name: np.full((len(horizons), len(units)), np.nan) for name in SUMMARY_COLUMNS}
    for name, values in columns.items() if parts else ():
        values[:, is_known] = np.hstack([part[name] for part in parts])
    keys = {
        "unit": np.tile(units, len(horizons)),
        "origin": sample.origin,
        "target": np.repeat(sample.targets, len(units)),
        "horizon": horizons.repeat(len(units)),
    }
    figures = {name: values.ravel() for name, values in columns.items()}
    return pl.DataFrame(keys | figures, nan_to_null=True)
