"""The stage that says which loan types a whole bank's expected losses come from."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.capabilities import HasLoanTypes

_SCHEMA = pl.Schema(
    {"unit": pl.Int64, "loan_type": pl.String}
    | dict.fromkeys(
        ("loan_dollars", "loss_share", "expected_dollars", "baseline_dollars"), pl.Float64
    )
)


@dataclass(frozen=True)
class LoanTypes:
    """It makes `loan_types`, which has no rows if the model knows none."""

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        if not isinstance(fitted.fit, HasLoanTypes) or not (found := fitted.fit.losses_by_type()):
            return {"loan_types": _SCHEMA.to_frame()}
        loans = DOLLARS_PER_ITEM * fitted.sample.panel.items["loans"][:, -1:] * found.loan_shares
        columns = (
            fitted.sample.units["unit"].to_numpy().repeat(len(found.types)),
            np.tile(found.types, len(loans)),
            *(loans, found.lost, loans * found.lost, loans * found.lost_in_baseline),
        )
        return {"loan_types": pl.DataFrame([each.ravel() for each in columns], _SCHEMA)}
