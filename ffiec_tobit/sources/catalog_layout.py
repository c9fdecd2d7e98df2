"""Conversion of catalogs that have no `amounts` section, as users' files and stores may hold.

Such a catalog gives an amount's call report items under `bank` or `whole_book`, and its FDIC fields
under `financials`.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

_IN_WHOLE_BOOK = (
    *("charge_offs", "recoveries", "loans", "past_due_30", "past_due_90", "nonaccrual"),
    *("foreclosed", "restart_date", "construction_loans", "commercial_property_loans"),
    *("multifamily_loans", "home_loans", "business_loans", "consumer_loans", "card_loans"),
    "farm_loans",
)
_QUARTERLY_AT_FDIC = ("charge_offs", "recoveries", "net_charge_offs")


def with_amounts_section(sections: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Return the sections with the `known` amounts moved to `amounts`.

    Anything else stays where it is, so that validation names it.
    """
    sections = {
        name: dict(section) if isinstance(section, dict) else section
        for name, section in sections.items()
    }

    def section(name: str) -> dict[str, Any]:
        return sections[name] if isinstance(sections.get(name), dict) else {}

    bank, book, fdic = section("bank"), section("whole_book"), section("financials")
    moved: dict[str, dict[str, Any]] = defaultdict(dict)
    if "loans" in book:
        # The section stands for the whole book, so what it leaves out is not read.
        book.pop("in_loan_fraction", None)
        for name in _IN_WHOLE_BOOK:
            moved[name]["call_report"] = book.pop(name, ())
    for name in known:
        if name in bank:
            moved[name]["call_report"] = bank.pop(name)
        if name in fdic:
            moved[name]["fdic_quarterly" if name in _QUARTERLY_AT_FDIC else "fdic"] = fdic.pop(name)
        if f"{name}_to_date" in fdic:
            moved[name]["fdic"] = fdic.pop(f"{name}_to_date")
    if sections.get("bank") == {}:
        del sections["bank"]
    if isinstance(own := sections.get("amounts", {}), dict):
        sections["amounts"] = moved | own
    return sections
