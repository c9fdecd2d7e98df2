"""The Normal RE heteroskedastic model by this package and by NumPyro's NUTS, on one core.

The panel is the Monte Carlo design with 45% zeros. `--regressors` adds regressors with no effect,
so that there is a beta to time. Both times include warm-up and leave out compilation.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.efficiency import HEADER, print_row, time_fit, use_one_core
from ffiec_tobit import Sampling
from ffiec_tobit.synthetic.panels import monte_carlo_sample


def time_nuts(panel, centred: bool, draws: int) -> dict[str, float]:
    from benchmarks.baselines import nuts  # After `use_one_core`, as JAX counts the cores.

    x, warm_up = panel.standardise(panel.x), draws // 2
    run = nuts.compiled_chain(panel.y, x, centred=centred, warm_up=warm_up, draws=draws)
    started = time.perf_counter()
    kept = run()
    name = f"NUTS, {'centred' if centred else 'non-centred'} effects"
    return print_row(name, time.perf_counter() - started, warm_up + draws, *kept)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regressors", type=int, default=0)
    parser.add_argument(
        "--nuts-draws", type=int, default=1000, help="after half as many to warm up"
    )
    arguments = parser.parse_args()
    use_one_core()
    count, rng = arguments.regressors, np.random.default_rng(0)
    panel = monte_carlo_sample(45, rng).panel
    x = rng.standard_normal((*panel.x.shape[:2], count))
    panel = replace(panel, x=x, x_names=tuple(map(str, range(count))))

    print(HEADER)
    _, ours, _ = time_fit(
        "tobit-normal-re-hetero", panel, Sampling(9000, 1000, chains=1), initial=(0, 1)
    )
    theirs = [time_nuts(panel, centred, arguments.nuts_draws) for centred in (True, False)]
    print("\nEffective draws per second, over those of the better NUTS:")
    for quantity, rate in ours.items():
        print(f"{rate / max(rates[quantity] for rates in theirs):.0f} times for {quantity}")


if __name__ == "__main__":
    main()
