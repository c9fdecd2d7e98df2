"""CPU seconds for one fit of `hierarchical-ar`, `linear-*` and `tobit` on the same real panels."""

import argparse
import time

import numpy as np

from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from ffiec_tobit.panels.windows import build_sample

WINDOWS = (("CC", "2011Q3", "paper"), ("RRE", "2016Q1", "realtime"))
FITS = [
    ("tobit", {}),
    ("hierarchical-ar", {}),
    ("hierarchical-ar", {"region": "stationary"}),
    ("hierarchical-ar", {"region": "nonstationary"}),
    ("hierarchical-ar", {"order": 2}),
    *((name, {}) for name in MODEL_NAMES if name.startswith("linear-")),
]


def seconds(name, options, panel):
    rng = np.random.default_rng(0)
    make_model(name, Sampling(draws=10, burn=0), **options).fit(panel, rng)  # Compiles.
    start = time.process_time()
    make_model(name, Sampling(), **options).fit(panel, rng)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    store = parser.parse_args().store
    samples = [build_sample(store, c, start, selection=rule) for c, start, rule in WINDOWS]
    titles = (f"{s.category} {s.start}, {s.panel.n_units} banks" for s in samples)
    print(f"| Model | {' | '.join(titles)} |\n|---|---|---|")
    for name, options in FITS:
        cells = (f"{seconds(name, options, sample.panel):.2f}" for sample in samples)
        label = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
