from collections import Counter, defaultdict

import pytest

import ffiec_tobit as ft
from ffiec_tobit.panels.stored_rows import scan_book
from ffiec_tobit.store.reader import Store
from tests.real_store import real_store  # noqa: F401


def test_the_books_add_up_to_the_whole_bank_or_the_remainder_is_unknown(real_store):  # noqa: F811
    store, quarter, books, seen = Store(real_store), ["2018Q4"], defaultdict(list), Counter()
    for row in store.scan("rates", quarter).collect().to_dicts():
        books[row["unit"]].append(row)
    whole = store.scan("whole_book", quarter).collect().rows_by_key("unit", named=True, unique=True)
    for other in scan_book(store, "rates", "OTHER", quarter).collect().to_dicts():
        bank, parts = whole[other["unit"]], books[other["unit"]]
        assert other["loans"] == max(bank["loans"] - sum(each["loans"] for each in parts), 0)
        filed = [p for p in parts if p["category"] != "AG" or p["net_charge_offs"] is not None]
        if any(each["net_rate"] is None and each["previous_loans"] != 0 for each in filed):
            seen["unknown"] += 1
            assert other["net_rate"] is None
        elif other["previous_loans"] == 0:
            seen["no such book"] += 1
            assert other["net_rate"] is None
        elif other["net_rate"] is not None:
            seen["blank AG" if len(filed) < len(parts) else "known"] += 1
            lost = bank["net_charge_offs"] - sum(each["net_charge_offs"] or 0 for each in filed)
            assert other["net_rate"] == pytest.approx(400 * lost / other["previous_loans"])
    assert len(seen) == 4 and seen["blank AG"] > 500


def test_only_a_net_forecast_has_the_remainder_unasked(real_store, tmp_path):  # noqa: F811
    def categories(command, **settings):
        return set(command(real_store, tmp_path / "run", dry_run=True, **settings)["category"])

    assert categories(ft.forecast, measure="net") - categories(ft.forecast) == {"OTHER"}
    assert "OTHER" not in categories(ft.backtest, measure="net", starts="2015Q4")
    assert categories(ft.backtest, categories="other", starts="2015Q4") == {"OTHER"}
