"""One bank of a forecast, and its document."""

from collections.abc import Sequence

from ffiec_tobit.reports.table_files import file_named
from ffiec_tobit.results.bank_view import BankView, view_of_bank
from ffiec_tobit.results.forecast_summary import open_forecast
from ffiec_tobit.results.reader import RunLike
from ffiec_tobit.results.what_if import Loans, WhatIf
from ffiec_tobit.storage.locations import LocationLike


def bank(
    run: RunLike,
    rssd_or_name: int | str,
    *,
    peers: Sequence[int | str] | str | None = None,
    growth: float | None = None,
    payout: float | None = None,
    loans: Loans | None = None,
    out: LocationLike | None = None,
) -> BankView:
    """Return one bank's past and forecast losses, the path of its capital, and its peers.

    A what-if refits nothing, and changes only what it names.

    Args:
        run: A forecast, or its folder.
        rssd_or_name: Its RSSD id, or words of its name, to which its city or state may be added.
        peers: The RSSD ids of the banks to compare it with. By default those of its size.
        growth: What if its assets grow by so many percent a year?
        payout: What if it pays out this share of its net income? 0 stops the dividend.
        loans: What if it adds these dollars of loans, such as `{"CLD": 50e6}`?
        out: An `.html` file to write, which prints as a few pages for the bank's board.

    Returns:
        Its `summary` as a dict, and frames, among them `quarters`, `categories`, `record`,
        `capital`, `bridge` and `loan_types`.

    Raises:
        InputError: If no bank fits, or several do. It then lists them, as its `banks`.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.forecast("store", "banks", categories="ALL", models="linear-pooled")
        >>> view = ft.bank(run, "simulated bank 12")
        >>> view.summary["unit"], view.summary["q05_dollars"] < view.summary["q95_dollars"]
        (9000012, True)
        >>> ft.bank(run, 9000012, growth=20).summary["leverage_q50"] < view.summary["leverage_q50"]
        True
    """
    asked = WhatIf.of(growth, payout, loans)
    document = None if out is None else file_named(out, ".html", ".htm")
    view = view_of_bank(open_forecast(run), rssd_or_name, peers, asked)
    if document:
        from ffiec_tobit.reports.html.document import write_document  # matplotlib loads slowly

        write_document(view, document)
    return view
