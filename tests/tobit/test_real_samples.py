"""The benchmark model on real panels, against an implementation that shares no code with it."""

import numpy as np
import pytest

from ffiec_tobit.evaluation.tables import parameter_table
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.panels.windows import build_sample


@pytest.mark.parametrize(
    ("category", "start", "rho", "sd", "lps", "least_ess"),
    [
        ("RRE", "2013Q1", 0.158, 0.012, -0.2985, 400),
        ("CC", "2011Q3", 0.063, 0.024, -1.346, 100),
        ("CON", "2016Q1", 0.138, 0.010, -0.849, 400),
    ],
)
def test_matches_the_reference_fits(real_store, category, start, rho, sd, lps, least_ess):
    sample = build_sample(real_store, category, start, selection="paper")
    fit = make_model("tobit").fit(sample.panel, np.random.default_rng(0))
    row = parameter_table(fit).row(0, named=True)
    assert row["mean"] == pytest.approx(rho, abs=sd / 2)
    assert row["ess_bulk"] > least_ess
    assert fit.predictive().log_density(sample.observed[:, 0]).mean() == pytest.approx(
        lps, abs=0.005
    )
