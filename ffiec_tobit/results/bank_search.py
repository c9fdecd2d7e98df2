"""Find a forecast's bank by its id or its name, or say why the forecast lacks it."""

import math
import re
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.core.wording import listed, place_of, short_money
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope

_PLACE = ("unit", "name", "city", "state")


class SeveralBanks(InputError):
    """Several banks fit a name. `banks` has the `unit`, `name`, `city` and `state` of each."""

    kind = "ambiguous"

    def __init__(self, name: str, banks: pl.DataFrame) -> None:
        places = [f"{bank['unit']} ({place_of(bank)})" for bank in banks.iter_rows(named=True)]
        super().__init__(
            f"{banks.height:,} banks fit {name!r}: {listed(places)}. Add the city or the state, or "
            "give the RSSD id."
        )
        self.banks = banks


def all_banks(forecast: ForecastSummary) -> pl.DataFrame:
    """Return the `unit`, `name`, `city` and `state` of each bank that has some forecast."""
    parts = [forecast.rows("banks", Scope.WHOLE_BANKS)] if forecast.bank_model else []
    if "units" in forecast.run.tables:
        parts.append(forecast.run.scan("units").filter(start=forecast.start).collect())
    known = [part.select(name for name in _PLACE if name in part) for part in parts]
    empty = pl.DataFrame(schema=dict.fromkeys(_PLACE, pl.String) | {"unit": pl.Int64})
    return pl.concat([empty, *known], how="diagonal").unique("unit", keep="first").sort("unit")


def find_bank(forecast: ForecastSummary, rssd_or_name: int | str) -> dict[str, Any]:
    """Return a row of `all_banks`. A bank that was left out is refused, not taken for another."""
    asked, held = str(rssd_or_name).strip(), all_banks(forecast)
    left_out = forecast.rows("left_out", Scope.WHOLE_BANKS)
    wanted, is_id = _words(asked), bool(re.fullmatch(r"\d{1,18}", asked))
    tests = (
        lambda bank: is_id and bank["unit"] == int(asked),
        lambda bank: _words(bank["name"]) == wanted,
        lambda bank: set(wanted) <= set(_words(bank["name"], bank["city"], bank["state"])),
        lambda bank: "".join(wanted) in "".join(_words(bank["name"])) and not asked.isdigit(),
    )
    candidates = held.to_dicts(), left_out.to_dicts()
    for fits in tests if wanted else ():
        found, others = (list(filter(fits, rows)) for rows in candidates)
        if len(found) > 1:
            raise SeveralBanks(asked, pl.DataFrame(found, held.schema).sort(_PLACE[::-1]))
        if found:
            return found[0]
        if others:
            least = min(others, key=lambda bank: bank["mean_asset_dollars"] or math.inf)
            more = f" {len(others)} banks that it leaves out fit {asked!r}." if others[1:] else ""
            raise NotFoundError(_why_left_out(forecast, least) + more)
    raise NotFoundError(
        f"The forecast in {forecast.run.path} has no bank {asked!r}. It covers those within its "
        f"--size-limit that filed for {forecast.origin}. Try fewer words, or the RSSD id."
    )


def _why_left_out(forecast: ForecastSummary, bank: dict[str, Any]) -> str:
    size, limit = bank["mean_asset_dollars"], DOLLARS_PER_ITEM * forecast.settings.size_limit
    opening = f"The forecast in {forecast.run.path} leaves out {bank['name']} (RSSD {bank['unit']})"
    if size is None or size <= limit:
        lacking = "assets" if size is None else "loans"
        return f"{opening}, which reported no {lacking} for {forecast.origin}."
    step = 10 ** max(math.floor(math.log10(size / DOLLARS_PER_ITEM)) - 1, 0)
    enough = step * (int(size / DOLLARS_PER_ITEM / step) + 1)
    return (
        f"{opening}: its assets averaged {short_money(size)}, and the limit was "
        f"{short_money(limit)}. Repeat the forecast with --size-limit {enough} (in $ thousands)."
    )


def _words(*texts: str | None) -> list[str]:
    return re.findall(r"\w+", re.sub("[.']", "", " ".join(filter(None, texts)).casefold()))
