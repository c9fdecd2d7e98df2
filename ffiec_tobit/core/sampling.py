"""How long a Markov chain runs, and what it must reach to count as converged."""

from dataclasses import dataclass

from ffiec_tobit.core.errors import require_count

LEAST_ESS = 100
MOST_RHAT = 1.05
MOST_GAP = 4.0  # between two chains, in Monte Carlo errors
LEAST_SAMPLING = {"draws": 10, "burn": 0, "chains": 1, "ess": LEAST_ESS}
DEFAULT_CHAINS = 2
_DEFAULT_BURN, _DEFAULT_DRAWS, _MOST_DRAWS = 500, 2_500, 72_000


@dataclass(frozen=True)
class Sampling:
    """How long a model's Markov chains run. A sweep draws every unknown once.

    Attributes:
        draws: The sweeps kept from each chain; 10 or more. By default 2,500, and more where
            the fit has not converged by then, up to 72,000 over all chains.
        burn: The sweeps dropped before those, while the chain settles; 0 or more. By default
            500: a chain that is slower to settle disagrees with the others, and so runs long.
        chains: How many chains run, one after another, from starts far apart; 1 or more.
        ess: Stop once every reported parameter has this bulk effective sample size and a good
            R-hat; 100 or more. `draws` is then the cap, by default as above.

    Example:
        >>> from ffiec_tobit import Sampling
        >>> Sampling(draws=2000, chains=4).burn_in
        500
        >>> Sampling(ess=400).most_draws
        36000
    """

    draws: int | None = None
    burn: int | None = None
    chains: int = DEFAULT_CHAINS
    ess: int | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                require_count(name, value, LEAST_SAMPLING[name])

    @property
    def burn_in(self) -> int:
        """The sweeps dropped from each chain, with the default filled in."""
        return _DEFAULT_BURN if self.burn is None else self.burn

    @property
    def planned_draws(self) -> int:
        """The sweeps kept from each chain, unless convergence calls for more or fewer."""
        return self.draws or _DEFAULT_DRAWS

    @property
    def most_draws(self) -> int:
        """The cap on the sweeps kept from each chain."""
        return self.draws or max(_MOST_DRAWS // self.chains, _DEFAULT_DRAWS)
