"""Small panels whose parameters and data can be drawn exactly from the prior."""

from copy import deepcopy

import numpy as np

from ffiec_tobit.models.hierarchical_ar.gibbs.sweep import run_sweeps
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.regions import STATIONARY, UNRESTRICTED
from ffiec_tobit.models.hierarchical_ar.state import start_chain
from ffiec_tobit.numerics.lane_random import seed_streams
from tests.joint_distribution import largest_z

# A full series, a late start, gaps, an early end, and no history.
PATTERN = np.array([[1, 1, 1, 1], [0, 0, 1, 1], [1, 0, 0, 1], [1, 1, 0, 0], [0, 0, 0, 0]])


def in_region(phi, region):
    if region == UNRESTRICTED:
        return np.ones(len(phi), bool)
    first, second = phi[:, 1], phi[:, 2:].sum(axis=1)
    return ((abs(first) < 1 - second) & (abs(second) < 1)) == (region == STATIONARY)


class World:
    copies, sweeps, steps = 1, 5, 15

    def __init__(self, order, region, backcast=True, **prior_changes):
        k, self.order, self.region = order + 1, order, region
        self.n = n = self.copies * len(PATTERN)
        self.prior = HierarchicalPrior(
            centre=0.0,
            spread=1.0,
            theta_mean=np.array([0.3, 0.7, -0.1, 0.1][:k]),
            theta_precision=np.array([3.0, 20.0, 15.0, 30.0][:k]),
            scatter=2 * np.eye(k) + 0.6,
            nu=k + 9.0,
            eta=5.0,
            delta=4.0,
            alpha=6.0,
            beta=3.0,
            initial_mean=np.array([0.5, -0.3, 0.0][:order]),
            initial_precision=1.5 * np.eye(order) - 0.4,
        )._replace(**prior_changes)
        self.y = np.where(np.tile(PATTERN, (self.copies, 1)), 0.0, np.nan)
        self.blank = start_chain(
            self.y, self.prior, region, np.random.default_rng(0), backcast=backcast
        )
        self.initial_root = np.linalg.cholesky(np.linalg.inv(self.prior.initial_precision))
        self.wishart_root = np.linalg.cholesky(np.linalg.inv(self.prior.scatter))
        first_rows = self.blank.first_row[:n].astype(int)
        self.initial = first_rows + np.arange(order)[:, None], np.arange(n)

    def draw_prior(self, rng):
        prior, k, n = self.prior, self.order + 1, self.n
        state = deepcopy(self.blank)._replace(streams=self.streams, rng=rng)
        state.theta[:] = rng.normal(prior.theta_mean, prior.theta_precision**-0.5)
        rows = self.wishart_root @ rng.normal(size=(k, int(prior.nu)))
        state.inverse_delta[:] = rows @ rows.T
        root, kept, size = np.linalg.cholesky(np.linalg.inv(state.inverse_delta)), [], 32
        while len(kept) < n:
            phi = state.theta + rng.normal(size=(size, k)) @ root.T
            kept, size = [*kept, *phi[in_region(phi, self.region)]], min(4 * size, 10**5)
        state.phi[:, :n] = np.transpose(kept[:n])
        state.tau[:n] = rng.chisquare(prior.eta, n) / prior.delta
        state.psi_squared[0] = prior.beta / rng.chisquare(prior.alpha)
        state.alpha[self.order :] = rng.normal(0, state.psi_squared[0] ** 0.5, PATTERN.shape[1])
        return self.draw_data(state, rng)

    def draw_data(self, state, rng):
        p, n = self.order, self.n
        path, phi = state.path[:, :n], state.phi[:, :n]
        noise = self.initial_root @ rng.normal(size=(p, n))
        path[self.initial] = self.prior.initial_mean[:, None] + noise
        own = rng.normal(size=path.shape) / np.sqrt(state.tau[:n])
        state.residuals[:, :n] = own * self.blank.has_equation[:, :n]
        shocks = own + state.alpha[:, None]
        for t in range(p, len(path)):
            value = phi[0] + (phi[:0:-1] * path[t - p : t]).sum(axis=0) + shocks[t]
            np.copyto(path[t], value, where=self.blank.has_equation[t, :n] > 0)
        return state

    def advance(self, state, rng):
        state, trace = self.draw_data(state, rng), np.empty((self.sweeps, 32))
        run_sweeps(state, trace, 0)
        return state

    def statistics(self, state):
        n = self.n
        phi, path = state.phi[:, :n], state.path[:, :n]
        latent = path[self.blank.is_latent[:, :n] > 0]
        fitted = phi[0, 0] + phi[:0:-1, 0] @ path[-len(phi) : -1, 0]
        centred = np.concatenate(
            [
                state.theta - self.prior.theta_mean,
                state.inverse_delta.ravel() / 8,
                [np.linalg.slogdet(state.inverse_delta / 4)[1] / len(phi)],
                np.log(np.diag(state.inverse_delta) / 4),
                np.log(state.tau[:n]),
                np.log(state.psi_squared),
                state.alpha[self.order :],
                phi.ravel(),
                (phi - state.theta[:, None]).mean(axis=1),
                latent / 2,
                path[-1, :1] - fitted - state.alpha[-1],
            ]
        )
        bounded = np.tanh(centred)
        return np.concatenate([bounded, bounded**2, [in_region(phi.T, self.region).mean()]])

    def largest_z(self, chains=120):
        rng = np.random.default_rng(0)
        self.streams = seed_streams(rng)
        steps = (self.draw_prior, self.advance, self.statistics)
        return largest_z(*steps, rng, chains=chains, steps=self.steps, prior_draws=10 * chains)[0]


class Crowd(World):
    """Many series that say little each, so that no later Gibbs block can hide a move's error."""

    copies, sweeps, steps = 12, 1, 50

    def __init__(self, order, beta):
        scatter, initial_mean = 0.1 * np.eye(order + 1) + 0.03, np.full(order, 2.0)
        super().__init__(order, UNRESTRICTED, scatter=scatter, initial_mean=initial_mean, beta=beta)

    def statistics(self, state):
        prior, roots = self.prior, np.sqrt(np.diag(state.inverse_delta))
        log_precisions = np.log(roots**2 * np.diag(prior.scatter) / prior.nu)
        centred = np.concatenate(
            [
                (state.theta - prior.theta_mean) * np.sqrt(prior.theta_precision),
                log_precisions,
                [log_precisions.mean()],
                state.inverse_delta[0, 1:] / (roots[0] * roots[1:]),
                state.alpha[self.order :] / np.sqrt(state.psi_squared),
                np.log(state.psi_squared * prior.alpha / prior.beta),
            ]
        )
        return np.concatenate([np.tanh(centred), np.tanh(centred) ** 2])
