"""Every exhibit, by the kind of run that gives it. docs/papers.md describes them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ffiec_tobit.reports.html.blocks import Figure, Table
from ffiec_tobit.reports.paper import comparisons, monte_carlo, one_fit, tables
from ffiec_tobit.reports.paper.comparisons import HETEROSKEDASTIC, HOMOSKEDASTIC, PRIORS, VARIANCES
from ffiec_tobit.reports.paper.evidence import Evidence

PAPER, SUPPLEMENT = "2019 paper", "2023 supplement"


class Exhibit(NamedTuple):
    """A table or figure. A figure's charts stand in so many `columns`.

    The 2019 paper has an appendix of its own, whose numbers the supplement uses for other things.
    """

    text: str
    label: str
    make: Callable[[Evidence], Table | Figure]
    columns: int = 3
    by_window: bool = False

    @property
    def name(self) -> str:
        return f"{self.label} of the {self.text}" + ", by window" * self.by_window

    @property
    def stem(self) -> str:
        """Its files' name, such as `2019-paper-table-6`."""
        return f"{self.text} {self.label}{' by window' * self.by_window}".lower().replace(" ", "-")


def _both(label: str, make: Callable[..., Table]) -> tuple[Exhibit, Exhibit]:
    every = partial(make, by_window=True)
    return Exhibit(PAPER, label, make), Exhibit(PAPER, label, every, by_window=True)


def _pairs(score: str, *pairs: comparisons.Pair) -> Callable[[Evidence], Figure]:
    return partial(comparisons.score_pairs, score=score, pairs=pairs)


_MORE_CHECKS = partial(one_fit.predictive_checks, checks=one_fit.MORE_CHECKS)

EXHIBITS = {
    "backtest": (
        Exhibit(PAPER, "Table 5", tables.baseline_samples),
        *_both("Table 6", tables.density_scores),
        *_both("Table 7", tables.estimates),
        *_both("Table 8", tables.set_scores),
        *_both("Table 9", tables.point_scores),
        Exhibit(PAPER, "Table A-1", tables.all_samples),
        Exhibit(PAPER, "Figure 2", _pairs("lps", VARIANCES, *HETEROSKEDASTIC)),
        Exhibit(PAPER, "Figure 3", one_fit.rescaled_effects),
        Exhibit(PAPER, "Figure 4", partial(one_fit.predictive_checks, checks=one_fit.MAIN_CHECKS)),
        Exhibit(PAPER, "Figure 5", comparisons.set_pairs),
        Exhibit(PAPER, "Figure 6", _pairs("rmse", VARIANCES, *HOMOSKEDASTIC)),
        Exhibit(PAPER, "Figure A-1", _MORE_CHECKS),
        Exhibit(PAPER, "Figure A-2", _pairs("rmse", PRIORS)),
        Exhibit(SUPPLEMENT, "Table A-2", tables.all_samples),
        Exhibit(SUPPLEMENT, "Table A-3", tables.characteristics),
        Exhibit(SUPPLEMENT, "Table A-4", tables.tuning_constants),
        Exhibit(SUPPLEMENT, "Figure A-3", one_fit.prior_and_posterior, columns=4),
        Exhibit(SUPPLEMENT, "Figure A-4", _pairs("lps", *HETEROSKEDASTIC)),
        Exhibit(SUPPLEMENT, "Figure A-5", one_fit.tail_maps),
        Exhibit(SUPPLEMENT, "Figure A-6", partial(one_fit.rescaled_effects, categories=["CC"])),
        Exhibit(SUPPLEMENT, "Figure A-7", one_fit.responses),
        Exhibit(SUPPLEMENT, "Figure A-8", _MORE_CHECKS),
    ),
    "monte_carlo": (
        Exhibit(PAPER, "Table 1", monte_carlo.design),
        Exhibit(PAPER, "Table 3", monte_carlo.point_forecasts),
        Exhibit(PAPER, "Table 4", monte_carlo.density_forecasts),
        Exhibit(PAPER, "Figure 1", monte_carlo.effects_by_model),
        Exhibit(SUPPLEMENT, "Table A-1", monte_carlo.all_designs),
        Exhibit(SUPPLEMENT, "Figure A-1", monte_carlo.convergence),
        Exhibit(SUPPLEMENT, "Figure A-2", monte_carlo.effects_by_design),
    ),
}
