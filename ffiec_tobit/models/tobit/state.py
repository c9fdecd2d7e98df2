"""The arrays that the Gibbs sampler reads and writes.

The N units lie in B blocks of W lanes each, as float32. There are k regressors, and a mixture has K
components.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints, Streams

# What is known of one unit's z in one period.
OBSERVED, CENSORED, MISSING = 0.0, 1.0, 2.0

# A unit's random effects: z_i0, lambda_i and ln sigma_i^2.
INITIAL, INTERCEPT, LOG_VARIANCE = range(3)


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
    rescale_every: int  # For `rescale_units`.
    components_every: int  # For `move_components`.
    variances_every: int  # For the Gibbs steps of the mixture of variances.
    walk_every: int  # For `walk_variance_mixture`.
    walk_steps: int  # The length of that walk.
    wide_every: int  # For the wide form of `draw_theta`, which also moves some components' means.
    # A component's mean is moved if it has this many units that are not all zeros,
    least_nonzero: int
    # or if it gives rho this much precision for each such unit in the panel.
    least_rho_precision: float
    always_means: bool  # Whether the narrow form moves the first kind of component too.


class EffectMixture(NamedTuple):
    """A stick-breaking mixture of Normal regressions for d consecutive random effects.

    Its C columns are p regressors and then the d effects. Each effect is regressed on all the
    columns before it, which is the Normal-inverse-Wishart model (12) in triangular form.
    """

    first_effect: int
    scaled: bool
    regressors: Floats  # (B, p, W)
    prior_gram: Floats  # (C, C) the prior, as the cross products of pseudo-observations
    prior_degrees: Floats  # (d,) chi-square degrees of freedom of each residual variance
    labels: Floats  # (B, W)
    coefficients: Floats  # (d, C, K)
    sds: Floats  # (d, K)
    log_weights: Floats  # (K,) with K = 0 where the model has no such mixture
    concentration: Floats  # (1,) alpha
    # Workspace.
    counts: Floats  # (K,)
    origins: Ints  # (K,) where each component stood before they were reordered
    renumbering: Floats  # (K,) the inverse of `origins`, as float32
    gram: Floats  # (K, C, C)
    lane_gram: Floats  # (K, C (C + 1) / 2, W)
    probabilities: Floats  # (K,)
    log_peaks: Floats  # (K,) the maximum of each weighted log density
    columns: Floats  # (C, W)
    densities: Floats  # (K, W)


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
