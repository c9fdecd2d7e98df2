"""Build a `TobitChain` from a panel and its starting values."""

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.tobit.specification import MixturePrior, TobitSpecification
from ffiec_tobit.models.tobit.start import Start, cluster
from ffiec_tobit.models.tobit.state import (
    CENSORED,
    INITIAL,
    MISSING,
    OBSERVED,
    Data,
    EffectMixture,
    EffectMixtures,
    MoveSchedule,
    TobitChain,
    TobitDesign,
    Tuning,
    Units,
    Workspace,
)
from ffiec_tobit.numerics.lane_random import seed_streams
from ffiec_tobit.numerics.lanes import WIDTH, to_blocks, zero_lanes

# How many components may have their means in the Newton step, and how many coefficients in all.
_MOST_MEANS, _MOST_COEFFICIENTS = 6, 48
# With this many units, a move of a whole component is seldom accepted.
_MANY_UNITS = 1500


def assemble(
    spec: TobitSpecification, y: Floats, x: Floats, start: Start, rng: np.random.Generator
) -> TobitChain:
    """Return a chain whose unknowns have the values in `start`.

    y is (N, T + 1) in units of the panel's scale, and x is from `spec.regressors`.
    """
    kind = np.where(np.isnan(y), MISSING, OBSERVED)
    if not spec.ignore_censoring:
        kind[y == 0] = CENSORED
    n_observed = (kind == OBSERVED).sum(axis=1)
    # A block does all the work that any of its units needs, so similar units go together.
    order = np.argsort(n_observed, kind="stable")
    # Spare lanes repeat a unit, so that they hold finite numbers. `present` masks them out.
    rows = np.pad(order, (0, -len(order) % WIDTH), mode="edge")
    present = to_blocks(np.ones(len(y)))
    data = Data(to_blocks(kind[rows]), to_blocks(x[rows]), present, to_blocks(n_observed[rows]))
    variance = spec.typical_variance(y)
    design = TobitDesign(
        not spec.pooled, spec.heteroskedastic, spec.observed_lag, float(spec.tau_theta), variance
    )
    effects = np.column_stack([start.z[:, 0], start.intercept, start.log_variance])[rows]
    priors = spec.mixture_priors(x.shape[2], variance)
    mixtures = (_mixture(prior, x[rows, 0], effects, rng) for prior in (*priors, priors[1]))
    n_blocks, size = len(data.kind), len(start.theta)
    return TobitChain(
        data,
        design,
        _move_schedule(spec, n_observed),
        start.theta.copy(),
        _units(spec, start, rows),
        _units(spec, start, rows),
        EffectMixtures(*mixtures),
        Tuning(
            np.full(2, 0.5),
            np.ones(2),
            np.array([variance]),
            zero_lanes(n_blocks, size),
            zero_lanes(n_blocks),
        ),
        _workspace(spec, n_blocks, y.shape[1], size, len(priors[1].gram) - 1),
        seed_streams(rng),
        rng,
        order,
    )


def _move_schedule(spec: TobitSpecification, n_observed: Ints) -> MoveSchedule:
    """Choose how often each move runs.

    The mixtures mix slowly where few units have a loss and most of those have only one or two, so
    the moves run more often there.
    """
    counts = n_observed[n_observed > 0]
    share_rare = float(np.mean(counts <= 2)) if len(counts) else 1.0
    rare, flexible = share_rare > 0.5, spec.components > 1
    relabel = 4
    if rare:
        relabel = 1 if 3 * len(counts) < len(n_observed) else 2
    return MoveSchedule(
        gibbs_every=4 if share_rare > 0.1 else 8,
        redraw_every=1 if rare else 2,
        relabel_every=relabel,
        rescale_every=4,
        components_every=2 if len(n_observed) < _MANY_UNITS else 4,
        variances_every=2 if flexible and not rare else 1,
        walk_every=4 * relabel,
        walk_steps=min(len(n_observed) // 6, 400) * (1 if rare else 2),
        wide_every=2 if flexible else 8,
        least_nonzero=30,
        least_rho_precision=0.5,
        always_means=rare and flexible,
    )


def _units(spec: TobitSpecification, start: Start, rows: Ints) -> Units:
    z = to_blocks(start.z[rows])
    prior_mean, prior_sd = zero_lanes(len(z), 3), zero_lanes(len(z), 3)
    prior_sd += 1
    if spec.initial:
        prior_mean[:, INITIAL], prior_sd[:, INITIAL] = spec.initial
    intercept = to_blocks(start.intercept[rows])
    log_variance = to_blocks(start.log_variance[rows])
    scaled = np.array([spec.scaled_prior and spec.correlated, spec.scaled_prior])
    return Units(z, intercept, log_variance, prior_mean, prior_sd, zero_lanes(len(z)), scaled)


def _mixture(
    prior: MixturePrior, x: Floats, effects: Floats, rng: np.random.Generator
) -> EffectMixture:
    """Return a mixture whose labels are k-means clusters of the (N, 3) starting effects."""
    components, n_effects, n_columns = prior.components, len(prior.degrees), len(prior.gram)
    regressors = np.column_stack([np.ones(len(x)), x])[:, : prior.n_regressors]
    own_effects = effects[:, prior.first_effect : prior.first_effect + n_effects]
    return EffectMixture(
        prior.first_effect,
        prior.scaled,
        to_blocks(regressors),
        prior.gram,
        prior.degrees,
        labels=to_blocks(cluster(own_effects, components, rng).astype(float)),
        coefficients=np.zeros((n_effects, n_columns, components)),
        sds=np.ones((n_effects, components)),
        log_weights=np.zeros(components),
        concentration=np.ones(1),
        counts=np.zeros(components),
        origins=np.zeros(components, np.intp),
        renumbering=np.zeros(components, np.float32),
        gram=np.zeros((components, n_columns, n_columns)),
        lane_gram=zero_lanes(components, n_columns * (n_columns + 1) // 2),
        probabilities=np.zeros(components),
        log_peaks=np.zeros(components),
        columns=zero_lanes(n_columns),
        densities=zero_lanes(components),
    )


def _workspace(
    spec: TobitSpecification, n_blocks: int, length: int, size: int, n_mean_coefficients: int
) -> Workspace:
    n_common = size + (not spec.heteroskedastic)
    n_means = min(spec.components, _MOST_MEANS, _MOST_COEFFICIENTS // n_mean_coefficients)
    longest = n_common + n_means * n_mean_coefficients
    return Workspace(
        x_beta=zero_lanes(length),
        shocks=zero_lanes(n_blocks, length),
        log_targets=zero_lanes(n_blocks),
        carry=zero_lanes(length),
        weight=zero_lanes(length),
        terms=zero_lanes(n_common + 2, length),
        products=zero_lanes(n_common + 2),
        lane_sums=zero_lanes(longest + 1, longest + 1),
        newton=np.zeros((2, longest + 1, longest + 1)),
        change=np.zeros(longest),
        chosen=np.zeros(n_means, np.intp),
        proposed_theta=np.zeros(size),
        offsets=zero_lanes(size),
        histogram=zero_lanes(2 + spec.components),
        walker=np.zeros((3, spec.components)),
        moving=np.zeros(spec.components, np.intp),
        rho_precision=np.zeros(spec.components),
        sums=np.zeros(spec.components),
    )
