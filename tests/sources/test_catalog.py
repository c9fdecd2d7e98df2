import csv
import lzma
import re

import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS

SHIPPED = shipped_path("data_catalog.yaml").read_text()
FIRST_YEARS = {"goodwill_impairment": 2002, "non_owner_property_loans": 2007, "uses_cblr": 2020}


def test_items_agree_with_the_published_list_of_schedules(shared_data):
    with (shared_data / "other" / "ffiec_item_schedules.csv").open() as stream:
        published = {
            (row["item"], row["schedule"]): row["quarters"] for row in csv.DictReader(stream)
        }
    for code, item in load_catalog().items.items():
        spans = [published[code, schedule.lower()].split("-") for schedule in item.schedules]
        assert item.first == min(first for first, _ in spans), code
        # The parts of delinquent loans are read only until their totals begin.
        assert (item.last or "2025Q3") in (max(last for _, last in spans), "2016Q4"), code
        for quarter in map(quarter_label, range(4 * 2001, 4 * 2025 + 3)):
            if schedule := item.schedule_in(quarter):
                first, last = published[code, schedule.lower()].split("-")
                assert first <= quarter <= last, (code, quarter)


def test_fdic_has_every_field_that_refresh_asks_for(shared_data):
    packed = (shared_data / "other" / "fdic_financials_properties.yaml.xz").read_bytes()
    published = set(re.findall(r"(?m)^ {6}(\w+):$", lzma.decompress(packed).decode()))
    catalog = load_catalog()
    amounts = {
        name: f for name, f in catalog.fdic_fields().items() if name not in catalog.financials
    }
    asked = {*catalog.loan_type_columns(), *(f for fields in amounts.values() for f in fields)}
    assert len(asked) > 140 and asked - published == set()


def test_every_amount_has_items_in_every_quarter_from_2001():
    catalog = load_catalog()
    for quarter in range(4 * 2001, 4 * 2027):
        in_force = catalog.items_in(quarter).keys()
        for name, amount in catalog.call_report_amounts().items():
            owner, _, kind = name.rpartition(".")
            unused = "" if quarter < 4 * 2017 else "late_loans_by_parts"
            if owner == unused and kind in DELINQUENT_LOANS:
                continue
            is_filed = any(set(total.codes) <= in_force for total in amount)
            assert is_filed == (bool(amount) and quarter >= 4 * FIRST_YEARS.get(name, 0)), name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHIPPED.replace("    loans: [RCONB561]", "    loan: [RCONB561]"), "categories.CC.loans"),
        (SHIPPED + "colour: red\n", "colour: Extra inputs"),
        (SHIPPED.replace("[RIADB514]", "[RIAD0000]"), "CC.charge_offs uses RIAD0000"),
        (SHIPPED.replace("[RIADB514]", "[RIADB514 - RIADB516]"), "not a sum"),
        ("amounts: {x: {call_report: [RCON2170]}}", "amounts.x.about: Field required"),
        ("amounts: {x: {about: X, call_report: [RCONA001]}}", "`RCONA001 in RC`"),
        ("amounts: {x: {about: X, call_report: [RCON2170 in RI]}}", "which is read in RC"),
        ("amounts: {x: {about: X, fdic_quarterly: [XQ]}}", "needs year_to_date"),
        ("amounts: {rate: {about: X}}", "amounts.rate: the store uses that name"),
        ("amounts: {equity: {fdci: [EQ]}}", "amounts.equity.fdci"),
        ("amounts: [tier1]", "amounts: Input should be"),
        ("amounts: {x: {about: X, formula: equity - y}}", "y is not a balance listed before it"),
        ("amounts: {x: {about: X, formula: ppnr}}", "ppnr is not a balance"),
        ("amounts: {x: {about: X, call_report: [RCOA7204]}}", "which is of type percent"),
        ("bank: {asets: [RCON2170]}", "bank: Extra inputs"),
        ("financials: {tier2: [RBCT2]}", "financials.tier2"),
        ("items: [", "not valid YAML"),
        ("just words", "not a catalog"),
    ],
    ids=range(18),
)
def test_a_wrong_catalog_is_refused_with_the_place(tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml.*{cause}"):
        load_catalog(tmp_path / "mine.yaml")


def test_a_copy_takes_what_it_lacks_from_the_shipped_catalog(tmp_path):
    entry = "{title: t, url: 'https://example.org/hpi.csv', layout: l, cadence: quarterly}"
    (tmp_path / "mine.yaml").write_text(f"sources: {{fhfa: {entry}}}")
    catalog = load_catalog(tmp_path / "mine.yaml")
    assert catalog.sources["fhfa"].url == "https://example.org/hpi.csv"
    assert catalog.sources["bls"] == load_catalog().sources["bls"]
    assert catalog.categories == load_catalog().categories


def test_a_source_whose_url_has_moved_keeps_its_series(tmp_path):
    entry = "{title: t, url: 'https://example.org/states', layout: l, cadence: monthly}"
    (tmp_path / "mine.yaml").write_text(f"sources: {{bls: {entry}}}")
    moved = load_catalog(tmp_path / "mine.yaml").sources["bls"]
    assert moved.series == load_catalog().sources["bls"].series


def test_a_catalog_without_an_amounts_section_gives_the_same_amounts(tmp_path):
    (tmp_path / "mine.yaml").write_text("""
        bank: {equity: [RCFD3210]}
        whole_book: {charge_offs: [RIAD4635], loans: [RCON2122], card_loans: [RCONB561]}
        financials: {equity: [EQTOT], charge_offs: [A], charge_offs_to_date: [B], name: [NAME]}
    """)
    catalog = load_catalog(tmp_path / "mine.yaml")
    assert catalog.codes("ALL", "equity", "card_loans") == {"RCFD3210", "RCONB561"}
    assert not catalog.codes("ALL", "recoveries", "foreclosed")
    assert catalog.fdic_fields() == load_catalog().fdic_fields() | {
        "equity": ("EQTOT",),
        "charge_offs": ("A",),
        "charge_offs_to_date": ("B",),
        "name": ("NAME",),
    }
