"""All banks' past, from which the equations of capital are learnt."""

import numpy as np
import polars as pl

from ffiec_tobit.banking.capital.estimation import estimate_capital
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.panels.financials import TABLES, Filings
from ffiec_tobit.panels.stored_rows import quarters_until
from ffiec_tobit.store.reader import Store


def past_inputs(store: Store, origin: str, size_limit: float) -> tuple[object, ...]:
    """Return all that determines `read_past`. Its files count by hash."""
    return store.manifest.digests(TABLES, quarters_until(store, parse_quarter(origin))), size_limit


def read_past(store: Store, origin: str, size_limit: float) -> tuple[Filings, float]:
    return Filings.read(store, quarters_until(store, parse_quarter(origin)), np.float32), size_limit


def learn_capital(past: tuple[Filings, float], rng: np.random.Generator) -> Estimates:
    filings, size_limit = past
    banks = filings.financials(pl.Series(np.unique(filings.tables["banks"]["unit"])))
    return estimate_capital(banks, DOLLARS_PER_ITEM * size_limit, rng)
