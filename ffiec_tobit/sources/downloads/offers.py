"""The files that each source has on offer, and how to fetch each of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from ffiec_tobit.catalog import Catalog
from ffiec_tobit.quarters import last_day, parse_quarter, quarter_label, year_of
from ffiec_tobit.sources import fred
from ffiec_tobit.sources.downloads import cdr_form
from ffiec_tobit.sources.downloads.client import USER_AGENT, Client, DownloadError, Reply
from ffiec_tobit.sources.downloads.fdic_api import DepositsApi

_LAST_CHICAGO_FED_QUARTER = parse_quarter("2010Q4")

Fetch = Callable[[Mapping[str, str]], Reply]
"""Given the validators of the copy at hand, if there is one."""


@dataclass(frozen=True)
class Order:
    """What the user asked for."""

    catalog: Catalog
    since: int
    recheck: int
    email: str | None = field(repr=False)
    fdic_key: str | None = field(repr=False)


@dataclass(frozen=True)
class Offer:
    name: str
    url: str
    fetch: Fetch
    fills: tuple[str, str] | None = None
    """The table and partition of a file that is settled. Other files are checked on every run."""


def _call_reports(client: Client, order: Order) -> list[Offer]:
    url = order.catalog.sources["cdr"].url

    def fetch(quarter: int, _: Mapping[str, str]) -> Reply:
        return cdr_form.fetch_quarter(client, url, quarter)

    newest_first = enumerate(reversed(cdr_form.list_quarters(client, url)))
    return [
        Offer(
            cdr_form.file_name(quarter),
            url,
            partial(fetch, quarter),
            fills=("call_reports", quarter_label(quarter)) if age >= order.recheck else None,
        )
        for age, quarter in newest_first
        if quarter >= order.since
    ]


def _chicago_fed(client: Client, order: Order) -> list[Offer]:
    offers = []
    for quarter in range(_LAST_CHICAGO_FED_QUARTER, order.since - 1, -1):
        yymm = f"{last_day(quarter):%y%m}"
        url = order.catalog.sources["chicago_fed"].url.replace("{yymm}", yymm)
        fills = ("call_reports", quarter_label(quarter))
        offers.append(Offer(f"call{yymm}-zip.zip", url, _getter(client, url, "zip"), fills))
    return offers


def _deposits(client: Client, order: Order) -> list[Offer]:
    url = order.catalog.sources["sod"].url
    api = DepositsApi(client, url, order.fdic_key)

    def fetch(year: int, _: Mapping[str, str]) -> Reply:
        return api.fetch_year(year)

    latest = api.latest_year()
    # The survey in force in a first quarter is that of the June before.
    first = min(year_of(order.since - 1), latest)
    return [
        Offer(
            f"sod_{year}.csv",
            url,
            partial(fetch, year),
            fills=None if year == latest and order.recheck else ("deposits", str(year)),
        )
        for year in range(latest, first - 1, -1)
    ]


def _house_prices(client: Client, order: Order) -> list[Offer]:
    url = order.catalog.sources["fhfa"].url
    return [Offer("hpi_at_state.csv", url, _getter(client, url))]


def _unemployment(client: Client, order: Order) -> list[Offer]:
    url = order.catalog.sources["bls"].url

    def fetch(validators: Mapping[str, str]) -> Reply:
        if not order.email:
            raise DownloadError("BLS serves only those who give an e-mail address (see --email)")
        return _getter(client, url)({**validators, "User-Agent": f"{USER_AGENT} ({order.email})"})

    return [Offer("la.data.3.AllStatesS", url, fetch)]


def _income(client: Client, order: Order) -> list[Offer]:
    url = order.catalog.sources["bea"].url
    return [Offer("SQINC.zip", url, _getter(client, url, "zip"))]


def _fred_series(tables: tuple[str, ...], client: Client, order: Order) -> list[Offer]:
    pattern = order.catalog.sources["fred"].url
    ids = [id_ for id_, series in fred.series_ids(order.catalog).items() if series.table in tables]
    urls = {id_: pattern.replace("{series}", id_) for id_ in ids}
    return [Offer(f"{id_}.csv", url, _getter(client, url)) for id_, url in urls.items()]


def _getter(client: Client, url: str, expect: Literal["text", "zip"] = "text") -> Fetch:
    return lambda headers: client.retrying(lambda: client.request(url, expect, headers=headers))


OFFERS: dict[str, Callable[[Client, Order], list[Offer]]] = {
    "cdr": _call_reports,
    "fhfa": _house_prices,
    "bls": _unemployment,
    "sod": _deposits,
    "bea": _income,
    "fred": partial(_fred_series, ("price_index", "population")),
    "fred_unemployment": partial(_fred_series, ("unemployment",)),
    "chicago_fed": _chicago_fed,
}
ON_REQUEST = ("fred_unemployment", "chicago_fed")
