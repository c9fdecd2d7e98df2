import csv
import io
import re

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import frame_table, read_table


def table_of(content, required=("unit", "y")):
    data = content.encode() if isinstance(content, str) else content
    return read_table(SourceFile("t.csv", "t.csv", None, lambda: io.BytesIO(data)), required)


def column(*cells, separator=";"):
    lines = [f"unit{separator}y", *(f'{n}{separator}"{cell}"' for n, cell in enumerate(cells))]
    return table_of("\n".join(lines))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    rows=st.lists(
        st.tuples(
            st.text('ab,;|"\t\n é', max_size=6).map("<{}>".format),
            st.none() | st.floats(allow_nan=False, allow_infinity=False),
        ),
        max_size=5,
    ),
    separator=st.sampled_from(",;|\t"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    decimal=st.sampled_from(".,"),
    title=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    rows, separator, end, encoding, decimal, title
):
    rows = [("first", 0.5), *rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=csv.QUOTE_ALL)
    writer.writerows([["Exported, by me"], []] * title + [["", " Unit", "Y "]])
    for n, (unit, y) in enumerate(rows):
        writer.writerows(
            [[n, unit, "NA" if y is None else repr(y).replace(".", decimal)], [""] * 3]
        )
    writer.writerow(["Source: a survey"])
    table = table_of(text.getvalue().encode(encoding))
    assert list(zip(table.text("unit"), table.numbers("y"), strict=True)) == rows


def test_workbooks_parquet_and_frames_lose_no_digit():
    frame = pl.DataFrame({"unit": ["007", "b", "c"], "y": [0.1234567890123, 1e-12, None]})
    parquet, book = io.BytesIO(), io.BytesIO()
    frame.write_parquet(parquet)
    with xlsxwriter.Workbook(book) as workbook:
        workbook.add_worksheet("Notes").write(0, 0, "About this file")
        sheet = workbook.add_worksheet("Data")
        for at, row in enumerate([frame.columns, *frame.rows(), ["A closing note"]]):
            sheet.write_row(at + 2, 1, row)
    from_book = table_of(book.getvalue())
    for table in (table_of(parquet.getvalue()), from_book, frame_table(frame, "frame")):
        assert list(zip(table.text("unit"), table.numbers("y"), strict=True)) == frame.rows()
    assert from_book.lines.to_list() == [4, 5, 6]


def workbook_table(fill):
    book = io.BytesIO()
    with xlsxwriter.Workbook(book) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(1, 1, ["unit", "y"])
        sheet.write_column(2, 1, ["a", "b"])
        fill(sheet, workbook.add_format)
    return table_of(book.getvalue())


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ((0.039, {"num_format": "0.0%"}), 3.9),
        ((0.07, {"num_format": 9}), 7),
        ((3.9, {"num_format": '0.0"%"'}), 3.9),
        ((0, {"num_format": 43}), 0),
        ((1.5e-11, {}), 1.5e-11),
        (("=1/2", {}, 0.5), 0.5),
        (("=1/2", {"num_format": "0%"}, 0.5), 50),
        (("=NA()", {}, "#N/A"), None),
    ],
)
def test_a_workbooks_cell_is_read_as_it_is_shown(cell, expected):
    value, style, *saved = cell
    table = workbook_table(lambda sheet, styled: sheet.write("C4", value, styled(style), *saved))
    assert table.numbers("y").to_list() == [None, expected]


@pytest.mark.parametrize(
    ("saved", "cause"), [("#DIV/0!", "'#DIV/0!'"), ("", "a formula"), (0, "a formula")]
)
def test_a_formula_without_a_value_is_refused(saved, cause):
    table = workbook_table(lambda sheet, _: sheet.write_formula("C4", "=1/B1", None, saved))
    with pytest.raises(InputError, match=f"row 4: y is {cause}"):
        table.numbers("y")


def test_a_merged_cell_stands_in_each_of_its_rows():
    def fill(sheet, _):
        sheet.merge_range("B5:B6", "c")
        sheet.write_column("C3", [1, 2, 3, 4])

    assert workbook_table(fill).text("unit").to_list() == ["a", "b", "c", "c"]


def test_the_row_names_that_r_writes_are_left_out():
    table = table_of('"unit"\t"y"\n"1"\t7\t0.5\n"2"\t7\t1\n"4"\t8\t2\n')
    assert table.cells.rows() == [("7", "0.5"), ("7", "1"), ("8", "2")]


def test_too_many_rows_are_refused_before_they_are_split(monkeypatch):
    monkeypatch.setenv("FFIEC_TOBIT_MEMORY_GB", "0.6")
    with pytest.raises(InputError, match=r"with 1,000,001 lines, would need about 0.7 GB"):
        table_of("unit,y\n" + "1,1\n" * 1_000_000)


def test_a_huge_line_is_refused_before_it_is_split(monkeypatch):
    monkeypatch.setenv("FFIEC_TOBIT_MEMORY_GB", "0.6")
    with pytest.raises(InputError, match="would need about"):
        table_of("unit,y\n1" + "," * 10_000_000)


def test_a_workbook_with_a_stray_cell_far_away_is_refused():
    book = io.BytesIO()
    with xlsxwriter.Workbook(book) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["unit", "y"])
        sheet.write("AZ1048576", "x")
    with pytest.raises(WrongTableError, match="reaches to cell AZ1048576"):
        table_of(book.getvalue())


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1\N{NO-BREAK SPACE}234,567", "0,125"], [1234.567, 0.125]),
        (["1'234", "\N{MINUS SIGN}1E3"], [1234, -1000]),
        ([".", "\N{EN DASH}", "NaN", "0"], [None, None, None, 0]),
        (["$1,320.00", "($5.50)", "-$2", " $-   ", "7"], [1320, -5.5, -2, 0, 7]),
        (["1.320,50 €", "3,5-"], [1320.5, -3.5]),
        (["3.9%", "(0.5%)", "0", "-1 %"], [3.9, -0.5, 0, -1]),
        (["TRUE", "false", "NA"], [1, 0, None]),
        (["\N{FULLWIDTH DIGIT ONE}.5"], [1.5]),
    ],
)
def test_numbers(cells, expected):
    assert column(*cells).numbers("y").to_list() == expected


def test_an_ambiguous_number_is_settled_by_the_rest_of_the_file():
    assert column("1.234", separator=",").numbers("y").to_list() == [1.234]
    assert column("1,234", "56").integers("y").to_list() == [1234, 56]
    assert table_of("unit;y;x\na;1.234;0,5").numbers("y").to_list() == [1234]
    assert table_of("unit;y;x\na;1,234;0,5").numbers("y").to_list() == [1.234]


@pytest.mark.parametrize(
    "cell",
    ["1,234", "1.234", "inf", "1e999", "12 kg", "1,23,4", "5%", "(-5)", "5²", "TRUE", "#REF!"],
)
def test_an_ambiguous_or_bad_number_is_refused_with_its_line(cell):
    with pytest.raises(InputError, match=f"t.csv, line 3: y is '{re.escape(cell)}'"):
        column("7", cell).numbers("y")


def test_integers_are_not_rounded():
    assert column("12.0", "1.2E+03").integers("y").to_list() == [12, 1200]
    assert column("12.000", "5").integers("y").to_list() == [12000, 5]
    with pytest.raises(InputError, match="not a whole number"):
        column("12.5").integers("y")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unit,y,x\na,1,2\nb,1,234.5,\n", "line 3: there are 4 fields, but line 1 has 3"),
        ("unit,y,x\na,1,234.5,2\n", "line 2: there are 4 fields"),
        ('unit,y,x\n"a\nb",1,2\nc,1', "line 4: there are 2 fields"),
        ('unit,y\n"a,1\nb,2\n', "line 2: a quoted value does not end"),
        ("unit,y,Y\na,1,2\n", "two columns named 'y'"),
        ("Title\nunit;rate\na;1\n", "no column 'y'. Its header seems to be line 2"),
        ("unit,y\n", "no rows"),
        ("", "empty"),
        ("PAR1 and no more", "damaged Parquet"),
        ("ARROW1 and no more", "damaged Feather"),
        ("FEA1\0\0\0\0unit\0y\0FEA1", "no table in a format that is read"),
        ("<stata_dta><header>", "damaged Stata"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no table in a format that is read"),
    ],
)
def test_a_broken_table_is_refused_by_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        table_of(text)


@pytest.mark.parametrize(
    "text", ["unit,y\na,1,\nb,2,\n", "unit,y,\na,1\nb,2", "unit,y\na,1\nunit,y\nb,2\n"]
)
def test_trailing_separators_and_repeated_headers_do_no_harm(text):
    assert table_of(text).cells.rows() == [("a", "1"), ("b", "2")]
