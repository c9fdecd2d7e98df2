"""Fits from past origins, and their totals beside what came."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import ffiec_tobit as ft
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.history import NATIONAL_HOUSE_PRICES, PROPERTY_PRICES
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.panels.windows import on_true_path
from ffiec_tobit.runs.identity import generator
from ffiec_tobit.store.coverage import Coverage

WINDOW = WindowSettings()
SUM = 0
"""The `horizon` of a row that sums all the quarters."""


def in_workers(function, jobs, workers):
    """Return the rows that `function` makes of all the jobs, as one frame."""
    with ProcessPoolExecutor(workers, get_context("spawn"), _use_one_thread) as pool:
        return as_frame([row for rows in pool.map(function, jobs) for row in rows])


def _use_one_thread():
    threadpool_limits(1)


def as_frame(rows):
    return pl.DataFrame(rows, infer_schema_length=None)


@cache
def whole_history(path):
    store = ft.Store(path)
    return HistoryReader(store, WINDOW, max(map(parse_quarter, store.partitions("banks")))).read()


class Origin:
    """The fits of one origin. They share their parts, and have the random numbers of a run.

    Args:
        national: Whether they see the nation's losses and the Federal Reserve's price indexes.
    """

    def __init__(self, store, quarter, seed=0, national=True):
        self.store, self.quarter, self.number = store, quarter, parse_quarter(quarter)
        self._seed, self._model = seed, ft.make_model("cycle")
        self._national, self._estimates = national, {}

    def sample(self, category, measure, horizon, periods=WINDOW.periods, **settings):
        start = quarter_label(self.number - periods)
        settings |= {"measure": measure, "horizon": horizon, "periods": periods}
        return ft.build_sample(self.store, category, start, notify=lambda _: None, **settings)

    def told_true_path(self, sample):
        return on_true_path(sample, Coverage(self.store, sample.panel.x_names))

    def fit(self, sample):
        parts = self._model.parts(sample.category, sample.measure)
        if lacking := [part for part in parts if part not in self._estimates]:
            history = self.history()
            for part in lacking:
                book = {"category": part.category or "ALL", "measure": part.measure or "net"}
                rng = self.generator(*map(str, part))
                self._estimates[part] = self._model.estimate(part, replace(history, **book), rng)
        estimates = {part: self._estimates[part] for part in parts}
        return self._model.assemble(sample.panel, estimates, self.generator())

    def history(self):
        history = whole_history(self.store.path).until(self.number)
        if self._national:
            return history
        indexes = NATIONAL_HOUSE_PRICES, PROPERTY_PRICES
        local = {name: each for name, each in history.conditions.items() if name not in indexes}
        return replace(history, national={}, conditions=local)

    def generator(self, *names):
        return generator(self._seed, "cycle", self.quarter, *names)


def expected_rates(fit):
    """Return the (H, N) signed means."""
    return np.array([fit.predictive(h + 1).signed_mean() for h in range(fit.panel.horizon)], float)


def realised_rates(sample):
    """Return the (H, N) signed outcomes, with NaN where they are unknown."""
    return sample.outcomes[:, -sample.panel.horizon :].T


def known_loans(sample):
    """Return (H, N) loans at the origin, or 0 where a bank's outcome is unknown."""
    return sample.panel.items["loans"][:, -1] * np.isfinite(realised_rates(sample))


def shares(loans):
    return loans / np.maximum(loans.sum(axis=1, keepdims=True), 1)


def totals(weights, realised, expected, draws=None):
    """Return a row for each quarter that has an outcome, and one for a fourth of their sum.

    With shares of loans as weights, the first are in percent a year and the last in percent.

    Args:
        weights, realised, expected: (H, N) arrays.
        draws: (H, draws) weighted totals, for the 90% intervals.
    """
    known = np.flatnonzero(weights.any(axis=1))
    series = {
        "expected": (weights * expected).sum(axis=1),
        "realised": (weights * np.nan_to_num(realised)).sum(axis=1),
        "draws": draws,
    }
    rows = []
    for horizon, quarters, years in [*((h + 1, [h], 1) for h in known), (SUM, known, 0.25)]:
        row = {name: years * v[quarters].sum(axis=0) for name, v in series.items() if v is not None}
        if draws is not None:
            row["low"], row["high"] = np.quantile(row.pop("draws"), [0.05, 0.95])
        rows.append({"horizon": int(horizon), "quarters": len(quarters), **row})
    return rows if len(known) else []
