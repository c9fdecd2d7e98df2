"""The arrays that the Gibbs sampler reads and writes, and how each is allocated.

The N units lie in B blocks of W lanes each, as float32. There are k regressors, and a mixture has K
components.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints, Streams
from ffiec_tobit.models.tobit.specification import (
    INITIAL,
    INTERCEPT,
    LOG_VARIANCE,
    MixturePrior,
    TobitSpecification,
)
from ffiec_tobit.models.tobit.start import Start, cluster
from ffiec_tobit.numerics.lane_random import seed_streams
from ffiec_tobit.numerics.lanes import WIDTH, to_blocks, zero_lanes

# What is known of one unit's z in one period.
OBSERVED, CENSORED, MISSING = 0.0, 1.0, 2.0

# How many components may have their means in the Newton step, and how many coefficients in all.
_MOST_MEANS, _MOST_COEFFICIENTS = 6, 48
# With this many units, a move of a whole component is seldom accepted.
_MANY_UNITS = 1500


class Data(NamedTuple):
    """The panel, which no sweep changes."""

    kind: Floats  # (B, T + 1, W) OBSERVED, CENSORED or MISSING
    x: Floats  # (B, T + 1, k, W) standardised regressors
    present: Floats  # (B, W) 1 for a unit, 0 for padding
    n_observed: Floats  # (B, W) how many of the unit's periods are OBSERVED


class TobitDesign(NamedTuple):
    """The model's options that the kernels need, beyond those that the mixtures express."""

    has_intercepts: bool
    heteroskedastic: bool
    observed_lag: bool
    theta_variance: float
    typical_variance: float  # V*, which scales the prior of a common variance (18)


class MoveSchedule(NamedTuple):
    """How often the costlier moves run, as once in so many sweeps. More would mix little better."""

    gibbs_every: int  # Blocks of all-zero units take the Gibbs steps only this often.
    redraw_every: int  # For `redraw_all_zero_units` in those blocks.
    relabel_every: int  # For `relabel_units`.
    components_every: int  # For `move_components`.
    variances_every: int  # For the Gibbs steps of the mixture of variances.
    walk_every: int  # For `walk_variance_mixture`.
    walk_steps: int  # The length of that walk.
    wide_every: int  # For the wide form of `draw_theta`, which also moves some components' means.
    always_means: bool  # Whether the narrow form moves those that pass `least_nonzero` too.
    rescale_every: int = 4  # For `rescale_units`.
    # A component's mean is moved if it has this many units that are not all zeros,
    least_nonzero: int = 30
    # or if it gives rho this much precision for each such unit in the panel.
    least_rho_precision: float = 0.5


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
        gibbs_every=4 if share_rare > 0.1 else 16,
        redraw_every=1 if rare else 2,
        relabel_every=relabel,
        components_every=2 if rare or len(n_observed) < _MANY_UNITS else 4,
        variances_every=2 if flexible and not rare else 1,
        walk_every=4 * relabel,
        walk_steps=min(len(n_observed) // 6, 400) * (1 if rare else 2),
        wide_every=2 if rare and flexible else 8,
        always_means=rare and flexible,
    )


class EffectMixture(NamedTuple):
    """A stick-breaking mixture of Normal regressions for d consecutive random effects.

    Its C columns are p regressors and then the d effects. Each effect is regressed on all the
    columns before it, which is the Normal-inverse-Wishart model (12) in triangular form.
    """

    prior: MixturePrior
    regressors: Floats  # (B, p, W)
    labels: Floats  # (B, W)
    coefficients: Floats  # (d, C, K)
    sds: Floats  # (d, K)
    log_weights: Floats  # (K,)
    concentration: Floats  # (1,) alpha
    # Workspace.
    counts: Floats  # (K,)
    origins: Ints  # (K,) where each component stood before they were reordered
    gram: Floats  # (K, C, C) in the order that the components had before
    lane_gram: Floats  # (K, C, C, W)
    log_peaks: Floats  # (K,) the maximum of each weighted log density
    columns: Floats  # (C, W)
    densities: Floats  # (K, W)


def _mixture(
    prior: MixturePrior, x: Floats, effects: Floats, rng: np.random.Generator
) -> EffectMixture:
    """Return a mixture whose labels are k-means clusters of the (N, 3) starting effects."""
    components, n_effects, n_columns = prior.components, len(prior.degrees), len(prior.gram)
    regressors = np.column_stack([np.ones(len(x)), x])[:, : prior.n_regressors]
    own_effects = effects[:, prior.first_effect : prior.first_effect + n_effects]
    return EffectMixture(
        prior,
        to_blocks(regressors),
        labels=to_blocks(cluster(own_effects, components, rng).astype(float)),
        coefficients=np.zeros((n_effects, n_columns, components)),
        sds=np.ones((n_effects, components)),
        log_weights=np.zeros(components),
        concentration=np.ones(1),
        counts=np.zeros(components),
        origins=np.zeros(components, np.intp),
        gram=np.zeros((components, n_columns, n_columns)),
        lane_gram=zero_lanes(components, n_columns, n_columns),
        log_peaks=np.zeros(components),
        columns=zero_lanes(n_columns),
        densities=zero_lanes(components),
    )


class EffectMixtures(NamedTuple):
    """The distributions of the effects across units."""

    initial: EffectMixture  # The distribution of z_i0 in RE models. CRE puts it in `intercept`.
    intercept: EffectMixture
    variance: EffectMixture
    proposed: EffectMixture  # Workspace for proposals of `intercept`.


class Units(NamedTuple):
    """Each unit's unknowns, and their prior given its mixture labels."""

    z: Floats  # (B, T + 1, W)
    intercept: Floats  # (B, W)
    log_variance: Floats  # (B, W)
    prior_mean: Floats  # (B, 3, W) by effect; INTERCEPT's lacks the term in z_i0
    prior_sd: Floats  # (B, 3, W)
    prior_slope: Floats  # (B, W) of lambda_i on z_i0
    scaled: Bools  # (2,) whether sigma_i scales `prior_sd` of INITIAL and of INTERCEPT (41)


def _units(spec: TobitSpecification, z: Floats, effects: Floats) -> Units:
    """Return the units that have these (N, T + 1) latent paths and (N, 3) effects."""
    prior_mean, prior_sd = to_blocks(np.zeros_like(effects)), to_blocks(np.ones_like(effects))
    if spec.initial:
        prior_mean[:, INITIAL], prior_sd[:, INITIAL] = spec.initial
    intercept, log_variance = to_blocks(effects[:, INTERCEPT]), to_blocks(effects[:, LOG_VARIANCE])
    slope = zero_lanes(len(intercept))
    scaled = np.array([spec.scaled_prior and spec.correlated, spec.scaled_prior])
    return Units(to_blocks(z), intercept, log_variance, prior_mean, prior_sd, slope, scaled)


class Tuning(NamedTuple):
    """The Newton step's tuning, which is learnt during the burn-in and then fixed.

    Any values leave the posterior unchanged.
    """

    steps: Floats  # (2,) lengths of the Newton step, in its narrow and wide forms
    curvature_ratio: Floats  # (2,) each form's true curvature over its Gauss-Newton one
    common_variance: Floats  # (1,) a fixed approximation to a homoskedastic model's sigma^2
    typical_regressors: Floats  # (B, k + 1, W) each unit's weighted mean of its lag and its x
    typical_weights: Floats  # (B, W) the running mean of those weights


class Workspace(NamedTuple):
    """Scratch arrays, which are allocated once so that a sweep allocates nothing.

    The Newton step has up to G elements, of which C are common to all units.
    """

    x_beta: Floats  # (T + 1, W) beta' x_it
    shocks: Floats  # (B, T + 1, W) non-centred coordinates
    log_targets: Floats  # (B, W)
    carry: Floats  # (T + 1, W) derivative of the next period's mean by this period's
    weight: Floats  # (T + 1, W)
    terms: Floats  # (C + 2, T + 1, W)
    products: Floats  # (C + 2, W)
    lane_sums: Floats  # (G + 1, G + 1, W)
    newton: Floats  # (2, G + 1, G + 1) curvature and gradient, at the current and proposed points
    change: Floats  # (G,)
    chosen: Ints  # the components whose means are in the step
    proposed_theta: Floats  # (k + 1,)
    offsets: Floats  # (k + 1, W) how far lambda_i falls as each element of theta rises
    histogram: Floats  # (2 + K, W)
    walker: Floats  # (3, K) the state of `walk_variance_mixture`
    moving: Ints  # (K,) the components that this walk moves
    rho_precision: Floats  # (K,) roughly the precision that each component's units give rho
    sums: Floats  # (K,) one for each component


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


class KeptDraws(NamedTuple):
    """The arrays in which M of the sweeps store what forecasts need."""

    theta: Floats  # (M, k + 1)
    units: Floats  # (M, 5, N) z_iT, lambda_i, sigma_i and the two sums of `TobitPredictive`
    variance_priors: Floats  # (M, 3, K) log weights, means and sds of the mixture of ln sigma_i^2


class TobitChain(NamedTuple):
    """One Markov chain: everything that a sweep reads or writes."""

    data: Data
    design: TobitDesign
    schedule: MoveSchedule
    theta: Floats
    units: Units
    proposed: Units  # Workspace for proposals of `units`.
    mixtures: EffectMixtures
    tuning: Tuning
    work: Workspace
    streams: Streams
    rng: np.random.Generator
    order: Ints  # (N,) the panel's row in each lane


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
        _units(spec, start.z[rows], effects),
        _units(spec, start.z[rows], effects),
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
