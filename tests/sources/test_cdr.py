import csv
import io
import re
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.sources import cdr
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.recognition import sort_inputs
from tests.store.small_files import schedule_texts, write_banks, write_quarter

QUARTER = "2013Q2"
BANKS = {
    11: {"RIADB514": 1234567, "RIAD4340": -2500, "name": 'CRÉDIT "LA, RIVE'},
    22: {"RIADB514": None, "state": "0 "},
    33: {"RIADB514": 1000, "form": "031"},
    44: {},
}


def read(path):
    (members,) = cdr.by_quarter(sort_inputs([path]).of(cdr.PRODUCT)).values()
    report = cdr.read(members, load_catalog())
    return report.banks.collect(), report.repairs


def read_edited(tmp_path, schedule, edit):
    texts = schedule_texts(QUARTER, BANKS)
    return read(write_quarter(tmp_path, QUARTER, texts | {schedule: edit(texts[schedule])}))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(write_banks(tmp_path_factory.mktemp("clean"), QUARTER, BANKS))[0]


def test_values_are_read_as_filed(clean):
    assert clean.select("unit", "cert", "state", "form", "RIADB514", "RIAD4340").rows() == [
        (11, 111, "IL", "041", 1234567, -2500),
        (22, 122, None, "041", None, 0),
        (33, 133, "IL", "031", 1000, 0),
        (44, 144, "IL", "041", 0, 0),
    ]
    assert clean["name"][0] == 'CRÉDIT "LA, RIVE'
    assert clean["RIADB516"].null_count() == 4


def saved_again(separator, quoting=csv.QUOTE_MINIMAL):
    def save(text):
        out = io.StringIO()
        rows = [line.split("\t") for line in text.replace('"IDRSSD"', "IDRSSD").splitlines()]
        csv.writer(out, delimiter=separator, quoting=quoting).writerows(rows)
        return out.getvalue()

    return save


VARIANTS = {
    "LF": lambda text: text.replace("\r\n", "\n"),
    "CR": lambda text: text.replace("\r\n", "\r"),
    "CR after the header alone": lambda text: text.replace("\r\n", "\r", 2),
    "no captions": lambda text: re.sub(r"\n\t.*\n", "\n", text, count=1),
    "an empty line for the captions": lambda text: re.sub(r"\n\t.*\n", "\n\r\n", text, count=1),
    "no last line end": lambda text: text.removesuffix("\r\n"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Latin-1": lambda text: text.encode("latin1"),
    "title": lambda text: "Call report\r\n\r\n" + text,
    "closing note": lambda text: text + "Source: FFIEC CDR\r\n",
    "repeated header": lambda text: text + text.partition("\n")[0].replace('"', ""),
    "long title": lambda text: "Call report\r\n" * 39 + text,
    "title and doubled CR": lambda text: ("Title\r\n" * 19 + text).replace("\r", "\r\r"),
    "stray quote in the header": lambda text: text.replace('"IDRSSD"', '"IDRSSD'),
    "quoted twice": lambda text: text.replace('"IDRSSD"', '"""IDRSSD"""'),
    "bars": saved_again("|"),
    "empty rows": lambda text: text.replace("\r\n", "\r\n\r\n\t\t\r\n"),
    "lower-case header": lambda text: text[: text.index("\r")].lower() + text[text.index("\r") :],
    "no trailing tab": lambda text: text.replace("\t\r\n", "\r\n"),
    "padded": lambda text: text.replace("\t", " \t "),
    "thousands": lambda text: text.replace("1234567", "1,234,567").replace("-2500", "(2,500)"),
    "floats": lambda text: text.replace("1234567", "1234567.0").replace("\t1000\t", "\t1000.0\t"),
    "pandas": lambda text: pd.read_csv(
        io.StringIO(text.replace('"IDRSSD"', "IDRSSD")), sep="\t", quoting=3
    ).to_csv(),
    "commas": saved_again(","),
    "semicolons": saved_again(";"),
    "tabs from a spreadsheet": saved_again("\t"),
    "all quoted": saved_again("\t", csv.QUOTE_ALL),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_saved_another_way_reads_the_same(tmp_path, clean, variant):
    texts = {name: VARIANTS[variant](text) for name, text in schedule_texts(QUARTER, BANKS).items()}
    assert read(write_quarter(tmp_path, QUARTER, texts))[0].equals(clean)


@pytest.mark.parametrize(
    ("schedule", "old", "new", "repair"),
    [
        ("RI", "\t\t\r\n22", "\tsee\nour\nnote\t\r\n22", "line break in a text cell"),
        ("RI", "\t\t\r\n22", "\tsee\tnote\t\r\n22", "tab in a text cell"),
        ("POR", "MAIN STREET", "MAIN\tSTREET", "tab in a text cell"),
        ("POR", "BANK 22", "BANK\n22", "line break in a text cell"),
    ],
)
def test_broken_text_cells_are_repaired_and_counted(tmp_path, clean, schedule, old, new, repair):
    banks, repairs = read_edited(tmp_path, schedule, lambda text: text.replace(old, new))
    assert banks.equals(clean)
    assert list(repairs) == [repair]


def test_a_confidential_amount_is_missing(tmp_path):
    banks, repairs = read_edited(tmp_path, "RIBI", lambda text: text.replace("1234567", "CONF"))
    assert banks["RIADB514"][0] is None
    assert repairs == {"confidential amount read as missing": 1}


def test_a_bank_absent_from_one_schedule_is_missing_there(tmp_path):
    def without_33(text):
        return "".join(line for line in text.splitlines(True) if not line.startswith("33"))

    banks, repairs = read_edited(tmp_path, "RIBI", without_33)
    assert banks["RIADB514"].to_list() == [1234567, None, None, 0]
    assert sum(repairs.values()) == 1


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text.replace("\r\n33\t7", "\r\n33\t7\t9"), r"line 5: there are \d+ fields"),
        (lambda text: text.replace("\r\n33\t7", "\r\n33"), r"line 5: there are \d+ fields"),
        (lambda text: text[:-9], "truncated"),
        (lambda text: text[: text.index("\r\n33") + 2], "stops 2 banks before"),
        (lambda text: text[: text.index("\r\n11") + 2], "no rows"),
        (lambda text: "", "no header"),
        (lambda text: text.replace("1234567", "12.5"), "line 3: RIADB514 is '12.5'"),
        (lambda text: text.replace("1234567", "1.23E+06"), "'1.23E.06', which a spreadsheet"),
        (lambda text: text.replace("1234567", " - "), "accounting format writes 0"),
        (lambda text: text.replace("\r\n33\t", "\r\n\t"), "IDRSSD is empty"),
        (lambda text: text.replace("\r\n33\t", "\r\n11\t"), "two different rows for bank 11"),
        (lambda text: text.replace("RCON0000", "RIADB514"), "two columns named RIADB514"),
        (lambda text: text.replace("RIAD", "RIAX"), "none of the columns of schedule RIBI"),
    ],
)
def test_a_damaged_schedule_is_refused_with_its_cause(tmp_path, edit, cause):
    with pytest.raises(InputError, match=f"RIBI 06302013.txt.*{cause}"):
        read_edited(tmp_path, "RIBI", edit)


def test_a_first_bank_without_an_id_is_not_taken_for_the_captions(tmp_path):
    with pytest.raises(InputError, match="IDRSSD is empty"):
        read_edited(tmp_path, "POR", lambda text: text.replace("\n11\t", "\n\t"))


def test_an_item_comes_from_the_schedule_that_the_catalog_names(tmp_path, clean):
    texts = schedule_texts(QUARTER, BANKS)
    texts["RI"] = texts["RI"].replace("RCON0000", "RIADB514")
    texts["RIBII"] = texts["RI"]
    assert read(write_quarter(tmp_path, QUARTER, texts))[0].equals(clean)


def test_the_parts_of_a_schedule_are_joined_and_all_needed(tmp_path, clean):
    texts = schedule_texts(QUARTER, BANKS)
    rows = [line.split("\t") for line in texts.pop("RCN").splitlines()]
    texts["RCN(1 of 2)"] = "".join("\t".join([*row[:9], "\r\n"]) for row in rows)
    with pytest.raises(InputError, match="lack part of RCN"):
        read(write_quarter(tmp_path, QUARTER, texts))
    texts["RCN(2 of 2)"] = "".join("\t".join(row[:1] + row[9:]) + "\r\n" for row in rows)
    assert read(write_quarter(tmp_path, QUARTER, texts))[0].equals(clean)


def test_a_quarter_without_charge_offs_is_refused(tmp_path):
    texts = schedule_texts(QUARTER, BANKS)
    del texts["RIBI"]
    with pytest.raises(InputError, match=r"2013Q2.*lack RIBI"):
        read(write_quarter(tmp_path, QUARTER, texts))


def test_a_schedule_that_is_not_used_is_no_quarter_by_itself(tmp_path):
    with pytest.raises(InputError, match="lack POR, RC, RCCI, RCK, RIBI"):
        read(write_quarter(tmp_path, QUARTER, {"RCB(1 of 2)": "anything"}))


def test_a_zip_beside_its_own_files_is_one_quarter_unless_they_differ(tmp_path, clean):
    zipfile.ZipFile(write_banks(tmp_path, QUARTER, BANKS)).extractall(tmp_path)
    assert read(tmp_path)[0].equals(clean)
    write_banks(tmp_path, QUARTER, BANKS | {44: {"RIADB514": 1}})
    with pytest.raises(InputError, match="different versions"):
        read(tmp_path)


def test_a_schedule_that_has_lost_its_name_is_refused(tmp_path):
    (tmp_path / "data.txt").write_text(schedule_texts(QUARTER, BANKS)["RIBI"])
    with pytest.raises(InputError, match="agency's name"):
        read(tmp_path / "data.txt")


def test_the_real_subset_product_is_refused(shared_data):
    with pytest.raises(InputError, match="Subset of Schedules product, which has no charge-off"):
        read(shared_data / "other" / "FFIEC CDR Call Bulk Subset of Schedules 2017.zip")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    amounts=st.lists(st.none() | st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    style=st.sampled_from(["{}", "{:,}", "{}.0", " {} ", '"{:,}"']),
    note=st.text('ab "\n,', max_size=6),
)
def test_any_amounts_survive_any_style(tmp_path_factory, amounts, style, note):
    cells = [None if amount is None else style.format(amount) for amount in amounts]
    banks = {n: {"RIADB514": cell, "TEXT0000": note} for n, cell in enumerate(cells, start=1)}
    path = write_banks(tmp_path_factory.mktemp("styles"), QUARTER, banks)
    assert read(path)[0]["RIADB514"].to_list() == amounts
