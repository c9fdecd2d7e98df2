"""How a user's outcomes are measured, so that neither their unit nor their level matters."""

from dataclasses import replace

import numpy as np

from ffiec_tobit.core.progress import Notify
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.variation import typical_spread
from ffiec_tobit.panels.lattice import find_steps


def with_scale(panel: Panel, scale: float | None, notify: Notify | None = None) -> Panel:
    """The panel with its centre and steps, and the scale that the user gave or else its spread."""
    # Nothing here depends on order, and a staggered panel is nearly all gaps.
    y = np.sort(panel.y, axis=1)[:, : np.isfinite(panel.y).sum(axis=1).max()]
    spread = typical_spread(y, censored=panel.censored)
    # Where an outcome is censored, zero means something, and stays the origin.
    centre = 0.0 if panel.censored and (y == 0).any() else float(np.nanmedian(y))
    steps = find_steps(y, spread)
    if steps is not None and notify is not None:
        if np.ptp(steps) > 0:
            kind = "multiples of a step of each unit's own, like counts per head"
        else:
            kind = "whole numbers" if steps[0] == 1 else f"in steps of {steps[0]:g}"
        notify(f"The outcomes are {kind}, so log scores are of probabilities, not densities.")
    return replace(panel, scale=scale or spread, centre=centre, steps=steps)
