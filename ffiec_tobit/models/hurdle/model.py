"""The `hurdle` model. docs/models/hurdle.md describes it."""

from dataclasses import dataclass, field

import numpy as np

from ffiec_tobit.errors import InputError
from ffiec_tobit.models.hurdle import amounts
from ffiec_tobit.models.hurdle.conditions import conditions, regressor_signals
from ffiec_tobit.models.hurdle.design import choose_design
from ffiec_tobit.models.hurdle.equation import fit_equation
from ffiec_tobit.models.hurdle.forecast import HurdleFit
from ffiec_tobit.models.hurdle.history import observed_histories
from ffiec_tobit.models.hurdle.ledger import read_ledger
from ffiec_tobit.models.hurdle.specification import AMOUNT, OCCURRENCE
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.panels.panel import Panel


@dataclass(frozen=True)
class Hurdle:
    """Whether a unit has a loss, and how large it is, each with unit effects and common shocks."""

    sampling: Sampling = field(default_factory=Sampling)

    def fit(self, panel: Panel, rng: np.random.Generator) -> HurdleFit:
        if not panel.censored:
            raise InputError(
                "The hurdle model needs outcomes that are zero or positive, and this panel is not "
                "censored at zero. Use a linear model or hierarchical-ar."
            )
        ledger = read_ledger(panel)
        if np.isnan(ledger.amounts[1:]).all():
            raise InputError(
                "The hurdle model has no outcome to learn from after the first period. "
                "Give it a panel with two or more periods."
            )
        *histories, latest = observed_histories(ledger)
        by_period = [
            history.signals | conditions(panel, panel.x[:, t], t)
            for t, history in enumerate(histories, start=1)
        ]
        signals = {name: np.array([known[name] for known in by_period]) for name in by_period[0]}

        lost = np.sign(ledger.amounts[1:])
        log_amount = amounts.log_amounts(ledger, rng)
        standard = amounts.standardisation(log_amount)
        write_off, least_scale = amounts.write_off(
            ledger.books.at(slice(-1)), ledger.scale(slice(-1))
        )
        equations = []
        for specification, outcome in (
            (OCCURRENCE, lost),
            (AMOUNT, (log_amount - standard.centre) / standard.spread),
        ):
            design = choose_design(
                specification, signals, regressor_signals(panel), ~np.isnan(outcome)
            )
            cells = design.cells(
                signals,
                outcome,
                (write_off - standard.centre) / standard.spread,
                least_scale / standard.spread,
            )
            equations.append(
                fit_equation(
                    design,
                    cells,
                    ~np.isnan(outcome),
                    max(
                        1,
                        min(6, int(np.isfinite(lost).sum() / (2 * np.isfinite(outcome).sum() + 1))),
                    ),
                    self.sampling,
                    rng,
                )
            )
        occurrence, amount = equations
        seed = int(rng.integers(2**63))
        return HurdleFit(
            panel, ledger, latest, standard, occurrence, amount, self.sampling.draws, seed
        )
