"""The prior and the schedule with which the sampler is tested, and a chain that takes any state."""

import numpy as np

from ffiec_tobit.models.tobit.specification import TobitSpecification
from ffiec_tobit.models.tobit.start import Start
from ffiec_tobit.models.tobit.state import CENSORED, MISSING, OBSERVED, MoveSchedule, assemble
from ffiec_tobit.numerics.lanes import WIDTH, to_blocks
from tests.tobit.generative import V_STAR

# A narrow prior for theta keeps paths from exploding. The other constants differ from one another.
PRIOR = {
    "tau_theta": 0.2,
    "tau_phi": 0.8,
    "tau_nu": 1.3,
    "tau_sigma_lambda": 0.6,
    "tau_sigma_y": 1.5,
}
EVERY_MOVE = MoveSchedule(
    variances_every=2,
    walk_every=2,
    walk_steps=200,
    gibbs_every=4,
    redraw_every=2,
    relabel_every=1,
    rescale_every=2,
    components_every=2,
    wide_every=2,
    least_nonzero=3,
    least_rho_precision=0.0,
    always_means=False,
)


class FixedPrior(TobitSpecification):
    def typical_variance(self, y):
        return self.tau_nu * V_STAR


def new_chain(spec, world, x, rng):
    """Return a chain at the world's effects, with some tuning. Every period is missing."""
    start = Start(world.theta, world.z, world.effects[:, 1], world.effects[:, 2])
    # With every period missing the units keep their order, and spare lanes their freedom.
    chain = assemble(spec, np.full_like(world.z, np.nan), x, start, rng)
    if not spec.pooled:
        typical = np.random.default_rng(0).normal(0, 0.5, (len(x), 3))
        chain.tuning.typical_regressors[:] = to_blocks(typical)
    chain.tuning.steps[:], chain.tuning.curvature_ratio[:] = (1.4, 0.8), (1.2, 1.5)
    return chain._replace(schedule=EVERY_MOVE)


def observe(chain, spec, z, missing):
    """Give a chain of at most one block these latent paths, and the data that follow from them."""
    censored = (z <= 0) & (not spec.ignore_censoring)
    kind = np.where(missing, MISSING, np.where(censored, CENSORED, OBSERVED))
    chain.units.z[0, :, : len(z)] = z.T
    chain.data.kind[0, :, : len(z)] = kind.T
    chain.data.n_observed[0, : len(z)] = (kind == OBSERVED).sum(axis=1)


def set_unknowns(chain, world):
    """Give a chain of at most one block all of the world's unknowns but its paths."""
    chain.theta[:] = world.theta
    units = np.arange(WIDTH) % len(world.z)
    chain.units.intercept[0], chain.units.log_variance[0] = world.effects[units, 1:].T
    for name, drawn in world.mixtures.items():
        mixture, root = getattr(chain.mixtures, name), np.linalg.cholesky(drawn.sigma)
        sds = root.diagonal(axis1=1, axis2=2)
        # In the triangular form, each effect is regressed on those before it.
        whiten = sds[:, :, None] * np.linalg.inv(root)
        rows = [whiten @ drawn.phi.transpose(0, 2, 1), np.eye(sds.shape[1]) - whiten]
        mixture.coefficients[:] = np.concatenate(rows, axis=2).transpose(1, 2, 0)
        mixture.sds[:], mixture.log_weights[:] = sds.T, np.log(drawn.weights + 1e-300)
        mixture.labels[0], mixture.concentration[0] = drawn.labels[units], drawn.alpha
        mixture.counts[:] = np.bincount(drawn.labels, minlength=len(sds))
