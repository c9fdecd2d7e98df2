"""The live view's line for each worker. Those for which there is no room are counted."""

from collections import Counter
from collections.abc import Sequence

from rich.text import Text

from ffiec_tobit.core.progress.run import WorkerStatus
from ffiec_tobit.reports.console import duration, text

# The first are the last to lose their line.
_STYLES = {"paused": "yellow", "fitting": "", "compiling": "", "idle": "dim"}


def worker_lines(workers: Sequence[WorkerStatus], width: int, height: int) -> list[Text]:
    """Return at most `height` lines. Paused workers and the longest fits are shown first."""
    ranked = sorted(workers, key=lambda each: (list(_STYLES).index(_state(each)), -_seconds(each)))
    n_shown = len(ranked) if len(ranked) <= height else height - 1
    shown = sorted(ranked[:n_shown], key=lambda worker: (len(worker.name), worker.name))
    name_width = min(max((len(each.name) for each in shown), default=0), max(width // 3, 8))
    lines = [
        text(f" {_name(each, name_width)}  {_activity(each)}", _STYLES[_state(each)])
        for each in shown
    ]
    if hidden := Counter(map(_state, ranked[n_shown:])):
        states = ", ".join(f"{n_workers} {state}" for state, n_workers in hidden.items())
        lines.append(text(f" and {hidden.total()} more: {states}", "dim"))
    return lines


def _state(worker: WorkerStatus) -> str:
    if worker.is_paused:
        return "paused"
    if not worker.running:
        return "idle"
    return "compiling" if worker.running[0].status.is_compiling else "fitting"


def _seconds(worker: WorkerStatus) -> float:
    return worker.running[0].status.seconds if worker.running else 0.0


def _name(worker: WorkerStatus, width: int) -> str:
    """Shorten a name at its start, since those of one cluster differ at their ends."""
    name = " ".join(worker.name.split())
    return name.ljust(width) if len(name) <= width else f"…{name[1 - width :]}"


def _activity(worker: WorkerStatus) -> str:
    """Say how far its longest fit is. A user's own model gives no share."""
    if not worker.running:
        return "paused at its memory limit" if worker.is_paused else "idle"
    (fit, (share, seconds, is_compiling)), *others = worker.running
    how_far = f"{f'{share:.0%}' if share else '':>4} {duration(seconds):>5}"
    activity = f"{'compiling' if is_compiling else how_far:<10}  {fit.title}"
    activity += f" and {len(others)} more" if others else ""
    return f"paused, finishing {activity.lstrip()}" if worker.is_paused else activity
