"""The shape of each bank's distribution of losses in a calm economy, at every horizon."""

from dataclasses import astuple

import numpy as np
from threadpoolctl import threadpool_limits

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.progress.fit import portion
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.losses.amounts import AmountScale, Standardisation
from ffiec_tobit.models.losses.cycle.ensemble import Ensemble, Examples, context
from ffiec_tobit.models.losses.cycle.frequencies import estimate_recoveries, estimate_share_in_odds
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, rows_of
from ffiec_tobit.models.losses.cycle.network import Networks
from ffiec_tobit.models.losses.cycle.persistence import Persistence, estimate_persistence
from ffiec_tobit.models.losses.loss_data import require_outcomes
from ffiec_tobit.models.losses.mixture import LossMixture

# Each network starts from other weights. Their mean is better than any one of them.
_NETWORKS_FOR_NEXT, _NETWORKS_FOR_LATER = 4, 1
# With fewer observations than this they differ more, so the next quarter gets twice as many.
_FEW_OBSERVATIONS = 100_000


def estimate_shapes(book: LoanBook, rng: np.random.Generator) -> Estimates:
    """Train the networks, and return what `LossDistributions` needs for the banks at the origin."""
    for_rows, for_next, for_later = rng.spawn(3)
    past, origin = book.observations(for_rows), book.at_origin()
    examples, longest = Examples(book, past.followed_by(origin)), book.longest_horizon(past)
    require_outcomes(len(examples.rows_with_outcome(1)), "cycle")
    n_next = _NETWORKS_FOR_NEXT * (2 if len(past.banks) < _FEW_OBSERVATIONS else 1)
    # More threads would change the rounding, and gain nothing on such small products.
    with threadpool_limits(1, "blas"):
        with portion(0.3, 0.8):
            first = later = examples.train([1], n_next, for_next)
        with portion(0.8, 1):
            if longest > 1:
                later = examples.train(range(2, longest + 1), _NETWORKS_FOR_LATER, for_later)
        persistence = estimate_persistence(examples, [first, *[later] * (longest - 1)], for_later)

    rows = len(past.banks) + np.arange(len(origin.banks))
    exposure, *limits = astuple(examples.scale(rows))
    recoveries = estimate_recoveries(book, origin.banks) if book.is_net else (0 * exposure, 0.0)
    estimates = {
        "ids": book.ids[origin.banks],
        "features": examples.features[rows].astype(np.float16),
        "write_off_amounts": examples.write_off_amounts(rows),
        "exposure": exposure,
        "limits": limits,
        "seasons": book.season_flags(book.n_quarters - 1 + np.arange(4)),
        "longest_horizon": longest,
        "persistence": persistence,
        "share_in_odds": estimate_share_in_odds(book),
        "recovery_chance": recoveries[0],
        "recovery_log_sd": recoveries[1],
    }
    for name, (networks, standard) in (("next", first), ("later", later)):
        estimates |= {f"{name}_{layer}": weights for layer, weights in networks._asdict().items()}
        estimates[f"{name}_standard"] = standard
    return {name: np.asarray(values) for name, values in estimates.items()}


class LossDistributions:
    """N banks' distributions of losses, if neither house prices fall nor unemployment rises.

    For a net book they describe the positive part.

    Attributes:
        scale: The map between rates and the log amounts of the mixtures.
        persistence: That of a bank's idiosyncratic shocks.
        share_in_odds: The rise in the log odds of a loss, for a rise of 1 in log expected losses.
        recovery_chance: (N,) the chance of a net recovery in a quarter with no net loss. It is 0
            for a gross book.
        recovery_log_sd: The standard deviation of the log of a bank's net recovery.
    """

    def __init__(self, estimates: Estimates, ids: Ints) -> None:
        rows = rows_of(ids, estimates["ids"])
        self.scale = AmountScale(estimates["exposure"][rows], *estimates["limits"].tolist())
        self.persistence = Persistence(*estimates["persistence"].tolist())
        self.share_in_odds = float(estimates["share_in_odds"])
        self.recovery_chance = estimates["recovery_chance"][rows]
        self.recovery_log_sd = float(estimates["recovery_log_sd"])
        self._features = estimates["features"][rows].astype(np.float32)
        self._write_off_amounts = estimates["write_off_amounts"][rows]
        self._seasons, self._longest = estimates["seasons"], int(estimates["longest_horizon"])
        self._next, self._later = (
            Ensemble(
                Networks(*(estimates[f"{name}_{layer}"] for layer in Networks._fields)),
                Standardisation(*estimates[f"{name}_standard"].tolist()),
            )
            for name in ("next", "later")
        )

    def mixture(self, horizon: int) -> LossMixture:
        """Return a (members, N) mixture. The longest horizon that was trained serves beyond it."""
        trained = min(horizon, self._longest)
        shared = context(self._seasons[[horizon % 4]], np.zeros(1, int), trained, np.zeros((1, 2)))
        x = np.hstack([self._features, shared.repeat(len(self._features), axis=0)])
        ensemble = self._next if trained == 1 else self._later
        return ensemble.mixture(x, self._write_off_amounts, self.scale)
