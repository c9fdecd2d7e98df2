"""Run the chosen cases, and print a table in Markdown for each size."""

import argparse
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from benchmarks import commands
from benchmarks.commands.cases import Case, cases
from benchmarks.commands.measuring import Usage, run_command, run_module
from benchmarks.commands.workspace import SIZES, Workspace

HEADER = "| Command | Whole command | Its Python call | Floor | Ratio |\n|---|--:|--:|--:|--:|"


def measure(case: Case, work: Workspace, repeats: int) -> tuple[Usage, Usage, Usage]:
    """Return the trials of the command and of its floor that took the least processor time."""
    for words in case.needs:
        work.prepare(words)
    trials = []
    for _ in range(repeats):
        case.reset()
        trials.append(run_command(case.words, case.functions))
    work.note(case.words)
    return *min(trials, key=lambda both: both[0].cpu), floor_of(tuple(case.floor), repeats)


@cache  # Several cases have the same floor.
def floor_of(words: tuple[object, ...], repeats: int) -> Usage:
    trials = (run_module("benchmarks.commands.floors", *words) for _ in range(repeats))
    return min(trials, key=lambda each: each.cpu)


def row(case: Case, whole: Usage, call: Usage, floor: Usage) -> str:
    name = ", ".join(filter(None, [f"`{case.command}`", case.detail]))
    cells = ("{:.2f} / {:.2f} / {:,.0f}".format(*each) for each in (whole, call, floor))
    return f"| {name} | {' | '.join(cells)} | {whole.cpu / floor.cpu:.1f} |"


def main(words: Iterable[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=commands.__doc__)
    parser.add_argument("paths", type=Path, nargs="*", help="agency files, or their folders")
    parser.add_argument("--scenario", type=Path, nargs="+", default=[], help="of the stress test")
    parser.add_argument("--work", type=Path, required=True, help="a folder that keeps the inputs")
    parser.add_argument("--size", nargs="+", choices=SIZES, default=SIZES)
    parser.add_argument("--only", nargs="+", metavar="COMMAND", help="by default all")
    parser.add_argument("--repeats", type=int, default=1, help="the fastest is reported")
    parser.add_argument("--bank", type=int, default=304575, help="a real small bank's RSSD id")
    asked = parser.parse_args(words)
    if not asked.paths and set(asked.size) != {"small"}:
        parser.error("the real and tenfold sizes need agency files")
    for size in asked.size:
        print(f"\n## {size.capitalize()}\n\n{HEADER}", flush=True)
        with Workspace(asked.work, size, asked.paths, asked.scenario, asked.bank) as work:
            for case in cases(work):
                if asked.only is None or case.command in asked.only:
                    print(row(case, *measure(case, work, asked.repeats)), flush=True)


if __name__ == "__main__":
    main()
