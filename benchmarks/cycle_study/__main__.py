"""Measure the cycle model on real banks, and print the tables of docs/results/cycle.md."""

import sys
from pathlib import Path

import polars as pl

from benchmarks.arguments import data_parser, open_store
from benchmarks.cycle_study import calm, chart, cost, record, severe

STUDIES = {
    "record": record,
    "severe": severe,
    "calm": calm,
    "cost": cost,
}


def make_parser():
    parser = data_parser(__doc__)
    commands = parser.add_subparsers(dest="study", required=True)
    for name, study in STUDIES.items():
        command = commands.add_parser(name, help=study.__doc__.splitlines()[0])
        command.add_argument("--keep", type=Path, help="a Parquet file to keep the rows in")
        command.add_argument("--workers", type=int, default=2)
        study.add_arguments(command)
    commands.add_parser(
        "show", help="Print kept rows again. Give their file in place of the store."
    )
    for name in ("record", "show"):
        commands.choices[name].add_argument("--figure", type=Path, help="where to save the chart")
    return parser


def main(words=None):
    arguments = make_parser().parse_args(words)
    if arguments.study != "show":
        if arguments.keep:
            arguments.keep.parent.mkdir(parents=True, exist_ok=True)
        with open_store(arguments.data) as store:
            rows = STUDIES[arguments.study].measure(store, arguments)
        rows = rows.with_columns(study=pl.lit(arguments.study))
        if arguments.keep:
            rows.write_parquet(arguments.keep)
    elif arguments.data.is_file():
        rows = pl.read_parquet(arguments.data)
    else:
        sys.exit(f"{arguments.data} is not a file. Name the one that a study's --keep wrote.")
    study = STUDIES[rows["study"][0]]
    study.report(rows)
    if study is record and arguments.figure:
        chart.draw(rows).savefig(arguments.figure, dpi=110)


if __name__ == "__main__":
    main()
