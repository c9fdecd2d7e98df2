"""CPU seconds that each family takes to fit the same real panels, and to forecast from a fit."""

import sys
import time
from collections import defaultdict

import numpy as np

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit import Sampling, build_sample, make_model
from ffiec_tobit.evaluation.tables import forecast_table
from ffiec_tobit.models.registry import MODEL_NAMES

CATEGORIES, START, HORIZONS = ("RRE", "CC", "CON"), "2014Q2", (1, 8)
MODELS = [
    ("hurdle", {}),
    ("tobit", {}),
    ("score-tobit", {}),
    ("hierarchical-ar", {}),
    ("hierarchical-ar", {"region": "stationary"}),
    ("hierarchical-ar", {"region": "nonstationary"}),
    ("hierarchical-ar", {"order": 2}),
    *((name, {}) for name in MODEL_NAMES if name.startswith("linear-")),
]


def seconds(model, sample, horizons=()) -> np.ndarray:
    """Return the CPU time of the fit, and then of each horizon's forecasts, scores and sets."""
    rng, clock = np.random.default_rng(0), [time.process_time()]
    fit = model.fit(sample.panel, rng)
    clock.append(time.process_time())
    for horizon in horizons:
        forecast_table(fit.predictive(horizon), sample.observed[:, horizon - 1], rng, level=0.9)
        clock.append(time.process_time())
    return np.diff(clock)


def main():
    parser = data_parser(__doc__, draws=True)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    arguments = parser.parse_args()
    with open_store(arguments.data) as store:
        samples = [build_sample(store, c, START, horizon=max(HORIZONS)) for c in CATEGORIES]

    for name, options in MODELS:  # Compile before timing.
        seconds(make_model(name, Sampling(10, 0), **options), samples[1], HORIZONS)
    rounds = defaultdict(list)
    for turn in range(arguments.repeats):  # In turns, as a shared machine's speed drifts.
        print(f"Round {turn + 1} of {arguments.repeats}", file=sys.stderr)
        for name, options in MODELS:
            model = make_model(name, Sampling(arguments.draws, arguments.burn), **options)
            first_fit, *forecasts = seconds(model, samples[0], HORIZONS)
            other_fits = [seconds(model, sample)[0] for sample in samples[1:]]
            label = f"`{name}`" + "".join(f", `{key}={value}`" for key, value in options.items())
            rounds[label].append([first_fit, *other_fits, *forecasts])

    rows = {label: np.median(times, axis=0) for label, times in rounds.items()}
    linear = [rows.pop(label) for label in list(rows) if label.startswith("`linear-")]
    rows["The slowest `linear-*`"] = np.max(linear, axis=0)
    titles = [f"{sample.category}, {sample.panel.n_units:,} banks" for sample in samples]
    titles += [f"{CATEGORIES[0]}, horizon {horizon}" for horizon in HORIZONS]
    print(f"| Model | {' | '.join(titles)} |\n{'|---' * (1 + len(titles))}|")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(f'{cell:.1f}' for cell in cells)} |")


if __name__ == "__main__":
    main()
