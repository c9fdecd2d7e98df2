"""Find a forecast's bank by its id or its name, or say why the forecast lacks it."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.core.wording import listed, place_of, short_money
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.sources.states import state_name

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
        self.banks = banks.select(_PLACE)


def find_bank(forecast: ForecastSummary, rssd_or_name: int | str) -> dict[str, Any]:
    """Return a row of `all_banks`. A bank that was left out is refused, not taken for another."""
    asked, held = str(rssd_or_name).strip(), forecast.all_banks
    left_out = forecast.rows("left_out", Scope.WHOLE_BANKS)
    wanted, rssd = _words(asked), re.fullmatch(r"(?i)(?:rssd\W*(?:id\W*)?)?(\d{1,18})", asked)
    needed = set(wanted) - {"the"} or set(wanted)
    tests = (
        lambda bank: rssd and bank["unit"] == int(rssd[1]),
        lambda bank: _words(bank["name"]) == wanted,
        lambda bank: "".join(_words(bank["name"])) == "".join(wanted),
        lambda bank: _is_name_and_place(wanted, bank),
        lambda bank: needed <= set(_words(bank["name"])),
        lambda bank: needed <= {*_words(bank["name"]), *_place_words(bank)},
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
            raise NotFoundError(_refusal(forecast, least) + more)
    raise NotFoundError(
        f"The forecast in {forecast.run.path} has no bank {asked!r}. It covers those within its "
        f"--size-limit that had its types of loans in {forecast.origin}. Try fewer words, or the "
        "RSSD id."
    )


def why_left_out(forecast: ForecastSummary, bank: dict[str, Any]) -> str:
    """Return a clause on a row of `bank_left_out`."""
    size, limit = bank["mean_asset_dollars"], DOLLARS_PER_ITEM * forecast.settings.size_limit
    if size is None or size <= limit:
        return f"it reported no {'assets' if size is None else 'loans'} for {forecast.origin}"
    return f"its assets averaged {short_money(size)}, and the limit was {short_money(limit)}"


def _refusal(forecast: ForecastSummary, bank: dict[str, Any]) -> str:
    refusal = (
        f"The forecast in {forecast.run.path} leaves out {bank['name']} (RSSD {bank['unit']}): "
        f"{why_left_out(forecast, bank)}."
    )
    if (
        size := (bank["mean_asset_dollars"] or 0) / DOLLARS_PER_ITEM
    ) <= forecast.settings.size_limit:
        return refusal
    step = 10 ** max(math.floor(math.log10(size)) - 1, 0)
    enough = step * (int(size / step) + 1)
    return f"{refusal} Repeat the forecast with --size-limit {enough} (in $ thousands)."


def _is_name_and_place(wanted: list[str], bank: dict[str, Any]) -> bool:
    name = _words(bank["name"])
    return wanted[: len(name)] == name and set(wanted[len(name) :]) <= _place_words(bank)


def _place_words(bank: dict[str, Any]) -> set[str]:
    states = [bank["state"], bank.get("office_state")]
    texts = [bank["city"], *states, *(state_name(code) for code in states if code)]
    return {word for text in texts for word in _words(text)}


@lru_cache(maxsize=2**15)
def _words(text: str | None) -> list[str]:
    """Split a text into words, without case, accents or punctuation."""
    plain = re.sub("[.'\u2019\u0300-\u036f]", "", unicodedata.normalize("NFKD", text or ""))
    return re.findall(r"\w+", plain.casefold().replace("&", " and "))
