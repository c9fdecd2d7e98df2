"""Phrases that the console and the page share."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import polars as pl

_MOST_STATES_NAMED = 15
STEPPED_SCORES = (
    "The outcomes come in steps, as whole numbers do, so a log score is the log probability of "
    "the values that round to the outcome."
)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Join names like `a, b and c`, or `a, b and 5 more`."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def first_few(values: Sequence[object], most: int = 8) -> str:
    """Join values like `a, b, c`, or like `a, b and 5 more` if there are more than `most`."""
    shown = ", ".join(map(str, values[:most]))
    return f"{shown} and {len(values) - most:,} more" if len(values) > most else shown


def significant(value: float, decimals: int = 0) -> str:
    """Write at least three significant digits and so many decimals, as in `0.514` or `20,425`."""
    if not math.isfinite(value) or value == 0:
        return f"{value:z.{decimals}f}"
    if not 1e-6 <= abs(value) < 1e13:
        return f"{value:.2e}"
    return f"{value:,.{max(decimals, 2 - math.floor(math.log10(abs(value))))}f}"


def short_money(dollars: float) -> str:
    """Write at most three digits, as in `$950`, `$12.3k` or `$1.05B`."""
    return ("-$" if dollars <= -0.5 else "$") + _short_amount(f"{abs(dollars):.3g}")


@cache  # A page writes some 200,000 amounts, but few distinct ones.
def _short_amount(digits: str) -> str:
    rounded = float(digits)
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if rounded >= size:
            return f"{rounded / size:g}{letter}"
    return str(round(rounded))


def chance(probability: float) -> str:
    """Write a simulated probability, which is never quite none or certain."""
    if not 0.001 <= probability <= 0.99:
        return "<0.1%" if probability < 0.5 else ">99%"
    return f"{probability:.{1 if probability < 0.0995 else 0}%}"


def lacking_states(states: Sequence[str]) -> str:
    """Return a sentence on what a total leaves out, or nothing if the data have every state."""
    if len(states) > _MOST_STATES_NAMED:
        return f"The data lack the banks of {len(states)} states."
    which = f"{count(len(states), 'state')}: {listed(states, _MOST_STATES_NAMED)}"
    return f"The data lack the banks of {which}." if states else ""


def percentile(place: float) -> str:
    """Write a percentile as a whole number from 0 to 99."""
    return str(min(int(place), 99))


def place_of(bank: Mapping[str, Any]) -> str:
    """Write the head office's city and state, and the state of its deposits if that is another."""
    state, office = bank.get("state"), bank.get("office_state") or bank.get("state")
    place = ", ".join(filter(None, (bank.get("city"), office))) or "place unknown"
    return place if office == state else f"{place}, with most deposits in {state}"


def unconverged(fits: pl.DataFrame) -> str:
    """Return a clause on those of these `fits` that did not converge, or nothing if all did."""
    doubtful = fits.filter(status="unconverged")
    if doubtful.is_empty():
        return ""
    models = doubtful["model"].unique().sort().to_list()
    total = fits.filter(pl.col("model").is_in(models)).height
    which = "the fit" if total == 1 else "the fits"
    if doubtful.height < total:
        which = f"{doubtful.height:,} of {count(total, 'fit')}"
    return f"{which} of {listed(models)} did not converge"
