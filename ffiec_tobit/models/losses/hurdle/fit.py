"""A fitted hurdle model: the parameters that it reports, and its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Predictive
from ffiec_tobit.models.losses.hurdle.predictive import PathSimulator
from ffiec_tobit.models.losses.hurdle.regressors import regressor_names
from ffiec_tobit.models.losses.offset import Offset, OffsetPredictive
from ffiec_tobit.models.run_length import SampledFit


@dataclass(frozen=True, eq=False)
class HurdleFit(SampledFit):
    """The posterior of both equations. It is a `Fit`."""

    simulator: PathSimulator
    draws: int
    offset: Offset | None

    @cached_property
    def parameters(self) -> Mapping[str, Floats]:
        """The draws by name. `alpha` acts on the log odds of a loss, `beta` on its log amount."""
        panel, (centre, spread) = self.simulator.panel, self.simulator.standard
        named = {}
        for letter, name, equation, unit in (
            ("alpha", "occurrence", self.simulator.occurrence, 1.0),
            ("beta", "amount", self.simulator.amount, spread),
        ):
            named[f"{letter}_0"] = unit * equation.coefficient()
            for label, feature in zip(panel.x_names, regressor_names(panel), strict=False):
                named[f"{letter}[{label}]"] = unit * equation.coefficient(feature)
            if "q4" in equation.design.moments:
                per_quarter = unit / equation.design.moments["q4"].sd
                named[f"{letter}_q4"] = per_quarter * equation.coefficient("q4")
            named[f"effect_sd[{name}]"] = unit * np.exp(equation.trace[..., -1])
            named[f"shock_sd[{name}]"] = unit * equation.shock_sd_trace
        named["beta_0"] += centre
        # An equation stands still during the other's sweep.
        return {name: np.repeat(turns, 2, axis=1)[:, : self.draws] for name, turns in named.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        if (self.simulator.data.amounts[1:] > 0).any():
            return ()
        return ("No outcome is positive, so the size of a loss comes from the prior alone.",)

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """Return a mixture over simulated paths. See `Fit.predictive`."""
        panel = self.simulator.panel
        x = np.asarray(panel.x_future if x_future is None else x_future, float)[:, : panel.horizon]
        amounts = self.simulator.predictive(horizon, x)
        return OffsetPredictive(amounts, self.offset) if self.offset else amounts
