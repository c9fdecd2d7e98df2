"""How far the tabulated CRPS, quantiles and sets are from exact ones, on real data."""

import numpy as np
from scipy import integrate, special

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit import build_sample, make_model
from ffiec_tobit.evaluation.tables import forecast_table

UNITS = 200


def errors(row: dict, means: np.ndarray, scales: np.ndarray) -> tuple[float, float, float]:
    def cdf(y: float) -> float:
        return special.ndtr((y - means) / scales).mean()

    def area(height, lowest: float, highest: float) -> float:
        """Integrate over log y, which resolves components of every scale."""
        ends = np.log([lowest, highest])
        return integrate.quad(lambda t: height(np.exp(t)) * np.exp(t), *ends, limit=200)[0]

    y = max(row["observed"], 1e-12)
    crps = area(lambda x: cdf(x) ** 2, 1e-12, y) + area(lambda x: (1 - cdf(x)) ** 2, y, 1e5)
    intervals = row["set_pointwise"]["intervals"]
    covered = cdf(0) + sum(cdf(ends["upper"]) - cdf(ends["lower"]) for ends in intervals)
    return row["crps"] - crps, cdf(row["q95"]) - max(cdf(0), 0.95), covered - max(cdf(0), 0.9)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    with open_store(data_parser(__doc__).parse_args().data) as store:
        sample = build_sample(store, "RRE", "2013Q1", selection="paper")
    mixture = make_model("tobit").fit(sample.panel, rng).predictive()
    table = forecast_table(mixture, sample.observed[:, 0], rng, level=0.9)
    found = [
        errors(table.row(i, named=True), mixture.means[:, i].astype(float), mixture.scales[:, i])
        for i in rng.choice(table.height, UNITS, replace=False).tolist()
    ]
    names = ("CRPS", "probability below q95", "probability of the pointwise set")
    for name, column in zip(names, np.abs(found).T, strict=True):
        print(f"{name}: mean error {column.mean():.0e}, largest {column.max():.0e}")
