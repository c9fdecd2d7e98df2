"""The size of a user's outcomes, which the priors take as their unit."""

from dataclasses import replace

import numpy as np

from ffiec_tobit.models.panel import Panel

_SIZES_THAT_SUIT_THE_PRIORS = (0.1, 10.0)


def with_scale(panel: Panel, scale: float | None) -> Panel:
    """The panel with the scale that the user gave, or else with one from its outcomes."""
    sizes = np.abs(panel.y)
    typical = float(np.median(sizes[sizes > 0]))
    smallest, largest = _SIZES_THAT_SUIT_THE_PRIORS
    return replace(panel, scale=scale or (1.0 if smallest <= typical <= largest else typical))
