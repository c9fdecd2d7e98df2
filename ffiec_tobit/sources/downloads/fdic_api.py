"""The Summary of Deposits from FDIC's paged API, saved as one CSV a year."""

import csv
import io
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ffiec_tobit.sources.downloads.offers import DownloadError, Reply

if TYPE_CHECKING:
    from ffiec_tobit.sources.downloads.client import Client

PAGE_ROWS = 10_000
# No sort key is known to be unique, and rows that tie can be lost or repeated between pages.
# Another order puts the page breaks elsewhere.
_ORDERS = (("UNINUMBR", "ASC"), ("UNINUMBR", "DESC"), ("CERT", "ASC"), ("CERT", "DESC"))


class _ApiPage(NamedTuple):
    total: int
    rows: list[dict[str, Any]]


class DepositsApi:
    def __init__(self, client: "Client", url: str, api_key: str | None) -> None:
        self._client, self._url = client, url
        self._key = {"api_key": api_key} if api_key else {}

    def latest_year(self) -> int:
        page = self._page(fields="YEAR", sort_by="YEAR", sort_order="DESC", limit="1")
        try:
            return int(page.rows[0]["YEAR"])
        except (LookupError, TypeError, ValueError):
            raise DownloadError("the API names no latest year") from None

    def fetch_year(self, year: int, fields: Sequence[str]) -> Reply:
        branches: dict[str, dict[str, Any]] = {}
        for sort_by, sort_order in _ORDERS:
            offset, total = 0, 1
            while offset < total:
                total, rows = self._page(
                    filters=f"YEAR:{year}",
                    fields=",".join(fields),
                    sort_by=sort_by,
                    sort_order=sort_order,
                    limit=str(PAGE_ROWS),
                    offset=str(offset),
                )
                branches |= {str(row["ID"]): row for row in rows}
                if total and len(branches) == total:
                    return Reply(_as_csv(branches, fields))
                if not rows:
                    break
                offset += len(rows)
        raise DownloadError(
            f"the API counts {total:,} branches in {year}, but its pages held {len(branches):,}"
            if total
            else f"the API has no branches in {year}"
        )

    def _page(self, **query: str) -> _ApiPage:
        def attempt() -> _ApiPage:
            reply = self._client.request(self._url, "text", query=query | self._key)
            try:
                content = json.loads(reply.body)
                rows = [{**entry["data"], "ID": entry["data"]["ID"]} for entry in content["data"]]
                return _ApiPage(int(content["meta"]["total"]), rows)
            except (LookupError, TypeError, ValueError):
                raise DownloadError("the reply was not a page of the API", passing=True) from None

        return self._client.retrying(attempt)


def _as_csv(branches: dict[str, dict[str, Any]], fields: Sequence[str]) -> bytes:
    """Sorted, so that the same survey gives the same bytes. The API omits empty fields."""
    text = io.StringIO()
    writer = csv.DictWriter(text, ["ID", *fields], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(branches[key] for key in sorted(branches))
    return text.getvalue().encode()
