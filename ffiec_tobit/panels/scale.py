"""Standardises a user's outcomes, so that neither their unit nor their level affects a fit."""

from dataclasses import replace

import numpy as np

from ffiec_tobit.core.progress import Notify
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.variation import typical_spread
from ffiec_tobit.panels.lattice import find_steps


def with_scale(panel: Panel, scale: float | None, notify: Notify | None = None) -> Panel:
    """Return the panel with its centre, steps and scale, which defaults to its spread."""
    # Order does not matter here, so sorting can drop the gaps, which dominate a staggered panel.
    y = np.sort(panel.y, axis=1)[:, : np.isfinite(panel.y).sum(axis=1).max()]
    spread = typical_spread(y, censored=panel.censored)
    # If any outcome is censored at zero, zero must stay the origin.
    centre = 0.0 if panel.censored and (y == 0).any() else float(np.nanmedian(y))
    steps = find_steps(y, spread)
    if steps is not None and notify is not None:
        if np.ptp(steps) > 0:
            kind = "multiples of a step of each unit's own, like counts per head"
        else:
            kind = "whole numbers" if steps[0] == 1 else f"in steps of {steps[0]:g}"
        notify(f"The outcomes are {kind}, so log scores are of probabilities, not densities.")
    return replace(panel, scale=scale or spread, centre=centre, steps=steps)
