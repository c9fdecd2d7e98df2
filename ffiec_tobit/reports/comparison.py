"""A comparison of models, on the console."""

import polars as pl

from ffiec_tobit.reports.console import print_frame, print_json, say


def print_comparison(differences: pl.DataFrame, *, as_json: bool) -> None:
    if as_json:
        numbers = pl.col(pl.Float64)
        finite = pl.when(numbers.is_finite()).then(numbers).name.keep()
        print_json(differences.with_columns(finite).to_dicts())
        return
    table = differences.drop("baseline").rename(lambda name: name.replace("_", "\n"))
    print_frame(table, f"Scores less those of {differences['baseline'][0]}", decimals=4)
    say("")
    say("A model is better if its lps difference is positive, or its crps one negative.", "dim")
    if (differences["n_targets"] < 2).any():
        say("A standard error needs two target periods or more, as units share each one's shock.")
