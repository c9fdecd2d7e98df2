"""All that the projection of capital takes, in a form that is small enough for a run to keep."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ffiec_tobit.banking.capital.accounts import Accounts
from ffiec_tobit.banking.capital.equations import industry_loss_rates, last_years_pace
from ffiec_tobit.banking.capital.opening import Opening, opening_of
from ffiec_tobit.banking.capital.projection import CapitalModel
from ffiec_tobit.banking.financials import Financials
from ffiec_tobit.banking.losses import LossPaths
from ffiec_tobit.core.arrays import Floats, Ints

# A draw is one byte: the inverse hyperbolic sine of the loss in units of this share of loans, in
# steps of a twelfth. A large loss is then at most 4% off.
_UNIT, _STEPS = 5e-4, 12
_SHARES_BY_CODE = (_UNIT * np.sinh(np.arange(256).astype(np.int8) / _STEPS)).astype(np.float32)
# The arrays of this many banks stay in the processor's cache.
_BANKS_AT_ONCE = 24
_SCHEMA = pl.Schema({"unit": pl.Int64(), "figures": pl.List(pl.Float64), "draws": pl.Binary()})


@dataclass(frozen=True, eq=False)
class CapitalInputs:
    """The inputs for the N banks whose capital is known.

    Attributes:
        common: The estimates of the equations, and the draws of the `industry`'s losses.
        loans: (N,) in dollars.
        expected: (N, quarters) expected losses in dollars, which the draws are shifted to match.
        codes: (N, quarters, draws) the losses.
    """

    common: Mapping[str, NDArray[Any]]
    units: Ints
    opening: Opening
    loans: Floats
    expected: Floats
    codes: NDArray[np.int8]

    @staticmethod
    def of(
        estimates: Mapping[str, NDArray[Any]],
        units: Ints,
        banks: Financials,
        losses: LossPaths,
        expected: Floats,
    ) -> "CapitalInputs":
        """Gather the inputs, given (quarters, banks) expected losses."""
        now, opening = banks.latest, opening_of(banks)
        is_known = np.isfinite(now.leverage + opening.tier1 + opening.allowance + opening.exposure)
        known = np.flatnonzero(is_known & (len(estimates["horizons"]) > 0))
        per_unit = (1 / (_UNIT * now.loans[known])).astype(np.float32)
        codes = np.empty((len(known), len(losses.total), len(losses.total[0])), np.int8)
        for at, draws in enumerate(losses.by_bank):
            steps = np.rint(_STEPS * np.arcsinh(draws[:, known] * per_unit))
            codes[:, at] = steps.clip(-127, 127).astype(np.int8).T
        pace = np.nan_to_num(last_years_pace(industry_loss_rates(banks, True))[-1])
        industry = np.cumsum(100 * np.array(losses.total) / now.loans.sum() - pace, axis=0)
        return CapitalInputs(
            {**estimates, "industry": industry.astype(np.float32)},
            *(units[known], _rows(opening, known), now.loans[known], expected.T[known], codes),
        )

    def accounts(self, banks: slice) -> Accounts:
        """Return some banks' accounts, in percent of their opening assets."""
        opening = _rows(self.opening, banks)
        per_dollar = 100 / opening.assets
        losses = _SHARES_BY_CODE.take(self.codes[banks].swapaxes(0, 1).view(np.uint8))
        losses *= (self.loans[banks] * per_dollar).astype(np.float32)[:, None]
        error = losses.mean(axis=-1) - self.expected[banks].T * per_dollar
        losses -= error.astype(np.float32)[..., None]
        return self._model.accounts(opening, losses)

    def summaries(self, minimum: float) -> Iterator[dict[str, Floats]]:
        """Yield `Accounts.summary` for a few banks at a time, in their order."""
        for first in range(0, len(self.units), _BANKS_AT_ONCE):
            banks = slice(first, first + _BANKS_AT_ONCE)
            yield self.accounts(banks).summary(minimum, self.opening.assets[banks] / 100)

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each bank, after one with no `unit` that holds what they share."""
        np.savez(common := io.BytesIO(), **self.common)  # type: ignore[arg-type]
        figures = np.column_stack([self.loans, self.expected, *self.opening])
        rows = zip(self.units.tolist(), figures.tolist(), map(bytes, self.codes), strict=True)
        return pl.DataFrame([(None, None, common.getvalue()), *rows], _SCHEMA, orient="row")

    @staticmethod
    def from_frame(rows: pl.DataFrame) -> "CapitalInputs":
        """Read the first row of `to_frame`, and some of the others."""
        common, rows = dict(np.load(io.BytesIO(rows["draws"][0]), allow_pickle=False)), rows[1:]
        figures, shape = np.array(rows["figures"].to_list()), common["industry"].shape
        loans, expected, rest = np.split(figures, [1, 1 + shape[0]], axis=1)
        n_scalars = len(Opening._fields) - 1
        return CapitalInputs(
            common,
            rows["unit"].to_numpy(),
            Opening._make([*rest[:, :n_scalars].T, rest[:, n_scalars:]]),
            loans[:, 0],
            expected,
            np.frombuffer(b"".join(rows["draws"]), np.int8).reshape(-1, *shape),
        )

    @cached_property
    def _model(self) -> CapitalModel:
        return CapitalModel(self.common, self.common["industry"])


def _rows(opening: Opening, banks: slice | Ints) -> Opening:
    return Opening(*(each[banks] for each in opening))
