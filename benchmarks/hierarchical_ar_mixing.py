"""How well the restricted hierarchical autoregression mixes, on simulated and on real panels."""

import time
from itertools import product

import numpy as np

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit import Panel, Sampling, build_sample
from ffiec_tobit.models.hierarchical_ar.model import HierarchicalAR

SAMPLING = Sampling(draws=2000, burn=500, chains=2)
REGIONS = ("stationary", "nonstationary")
WINDOWS = (("CON", "2016Q1"), ("HLC", "2015Q1"))
# The series, the periods, the mean and sd of rho before its restriction, psi, and the region.
DESIGNS = {
    "Well inside": (1000, 12, 0.5, 0.1, 0.2, "stationary"),
    "At the edge": (600, 12, 1.0, 0.2, 0.5, "stationary"),
    "Few, moving together": (14, 24, 0.9, 0.1, 4.0, "stationary"),
    "Just beyond the edge": (600, 12, 0.95, 0.08, 0.5, "nonstationary"),
    "Few, growing together": (14, 24, 1.02, 0.04, 4.0, "nonstationary"),
}


def simulate(n, periods, mean, sd, psi, region):
    rng = np.random.default_rng(1996)
    rho = rng.normal(mean, sd, 100 * n)
    rho = rho[(abs(rho) < 1) == (region == "stationary")][:n]
    y = rng.normal(size=(n, periods + 1)) * rng.lognormal(0, 0.3, (n, 1))
    intercepts = rng.normal(0.5, 0.3, n)
    for t in range(1, periods + 1):
        y[:, t] += intercepts + rho * y[:, t - 1] + rng.normal(0, psi)
    return Panel(y, np.empty((n, periods + 2, 0)), censored=False)


def print_row(name, panel, region, order, seeds):
    model, began = HierarchicalAR(order, region, sampling=SAMPLING), time.process_time()
    fits = (model.fit(panel, np.random.default_rng(seed)) for seed in range(1, seeds + 1))
    chains = [each for fit in fits for each in fit.diagnostics.values()]
    ess, rhat = min(each.ess for each in chains), max(each.rhat for each in chains)
    seconds = (time.process_time() - began) / seeds
    cells = f"{panel.n_units:,} | {region} | {order} | {ess:,.0f} | {rhat:.2f} | {seconds:.1f}"
    print(f"| {name} | {cells} |", flush=True)


def main():
    parser = data_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="fits of each simulated panel")
    arguments = parser.parse_args()
    compiling = HierarchicalAR(sampling=Sampling(draws=10, burn=0))
    assert compiling.fit(simulate(*DESIGNS["At the edge"]), np.random.default_rng(0)).diagnostics

    print("| Panel | Series | Region | Order | Least ESS | Largest R-hat | CPU seconds |")
    print("|---" * 7 + "|")
    for (name, design), order in product(DESIGNS.items(), (1, 2)):
        print_row(name, simulate(*design), design[-1], order, arguments.seeds)
    with open_store(arguments.data) as store:
        for window in WINDOWS:
            panel = build_sample(store, *window, selection="realtime").panel
            for region, order in product(REGIONS, (1, 2)):
                print_row(" ".join(window), panel, region, order, 1)


if __name__ == "__main__":
    main()
