"""A fitted hurdle model: the parameters that it reports, and its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Predictive
from ffiec_tobit.models.losses.hurdle.amounts import Prospect
from ffiec_tobit.models.losses.hurdle.conditions import regressor_signals
from ffiec_tobit.models.losses.hurdle.likelihood import LOCATION
from ffiec_tobit.models.losses.hurdle.paths import Simulator
from ffiec_tobit.models.losses.hurdle.raised import Base, RaisedPredictive
from ffiec_tobit.models.run_length import SampledFit

# A scenario and its baseline.
_REMEMBERED_SCENARIOS = 2


@dataclass(frozen=True, eq=False)
class HurdleFit(SampledFit):
    """The posterior of both equations. It is a `Fit`."""

    simulator: Simulator
    draws: int
    base: Base | None = None
    _simulated: dict[bytes, list[list[Prospect]]] = field(default_factory=dict, repr=False)

    @cached_property
    def parameters(self) -> Mapping[str, Floats]:
        """`alpha` is in the log odds of a loss, and `beta` in its log amount."""
        panel, (centre, spread) = self.simulator.panel, self.simulator.standard
        named = {}
        for letter, name, equation, unit in (
            ("alpha", "occurrence", self.simulator.occurrence, 1.0),
            ("beta", "amount", self.simulator.amount, spread),
        ):
            named[f"{letter}_0"] = unit * equation.coefficient(LOCATION, ())
            for label, signal in zip(panel.x_names, regressor_signals(panel), strict=False):
                named[f"{letter}[{label}]"] = unit * equation.coefficient(LOCATION, (signal,))
            if "q4" in equation.design.moments:
                per_quarter = unit / equation.design.moments["q4"].sd
                named[f"{letter}_q4"] = per_quarter * equation.coefficient(LOCATION, ("q4",))
            named[f"effect_sd[{name}]"] = unit * np.exp(equation.trace[..., -1])
            named[f"shock_sd[{name}]"] = unit * equation.shock_sd_trace
        named["beta_0"] += centre
        # An equation stands still during the other's sweep.
        return {name: np.repeat(turns, 2, axis=1)[:, : self.draws] for name, turns in named.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        if (self.simulator.ledger.amounts[1:] > 0).any():
            return ()
        return ("No outcome is positive, so the size of a loss comes from the prior alone.",)

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """A mixture over simulated paths, up to the panel's horizon. See `Fit.predictive`."""
        panel = self.simulator.panel
        x = np.asarray(panel.x_future if x_future is None else x_future, float)[:, : panel.horizon]
        needed = panel.regressors_ahead(horizon, x)
        prospects = self.simulator.prospects(needed) if horizon == 1 else self._prospects(x)
        amounts = self.simulator.predictive([run[horizon - 1] for run in prospects])
        return RaisedPredictive(amounts, self.base) if self.base else amounts

    def _prospects(self, x: Floats) -> list[list[Prospect]]:
        """Callers ask for one horizon after another, so all are simulated at once and kept."""
        key = str(x.shape).encode() + x.tobytes()
        prospects = self._simulated.pop(key, None) or self.simulator.prospects(x)
        self._simulated[key] = prospects
        for stale in list(self._simulated)[:-_REMEMBERED_SCENARIOS]:
            self._simulated.pop(stale, None)
        return prospects
