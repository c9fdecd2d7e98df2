"""The readers of FHFA, BLS, the Summary of Deposits, BEA and FRED."""

import io

import pandas as pd
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources import bea, bls, fhfa, fred, sod
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.files import SourceFile, only_file

Q1 = parse_quarter("2013Q1")
NC = "LASST370000000000003"
FLAT = "series_id    \tyear\tperiod\t  value\tfootnote_codes\n"
WORKBOOK = """States and selected areas,,,,,
"January 1976 to date, seasonally adjusted",,,,,
FIPS Code,State and area,Period,,Civilian labor force,
,,Year,Month,Total,Rate
37,Los Angeles County,2025,9,100,9.9
37,North Carolina,2025,9,"5,100",3.7
51000,New York city,2025,9,100,8.8
37,North Carolina,2025,10,\N{EN DASH},\N{EN DASH}
Dash indicates that data are not available.,,,,,
"""
BEA = """GeoFIPS,GeoName,LineCode,Description,2013:Q1,2013:Q2
 "02000","Alaska *",1,"Personal income (millions of dollars)",38.5,39.5
 "02000","Alaska *",2,"Population (midperiod, persons) 1/",(NA),737000
 "98000","Far West",1,"Personal income (millions of dollars)",900.1,900.2
"Note: See the included footnote file."
"""
MASTER = """hpi_type,hpi_flavor,frequency,level,place_name,place_id,yr,period,index_nsa,index_sa,new
traditional,purchase-only,quarterly,State,Alaska,AK,2013,1,222.2,222.3,
traditional,all-transactions,quarterly,MSA,"Abilene, TX",10180,2013,1,111.1,,
traditional,all-transactions,quarterly,State,Alaska,AK,2013,1,280.5,,
traditional,all-transactions,quarterly,State,Alaska,AK,2013,2,,,
"""


def in_memory(text, name="file.csv"):
    return SourceFile(name, name, None, lambda: io.BytesIO(text.encode()))


def read(file):
    modules = [fhfa, bls, bea, fred]
    if sod.recognises(file):
        modules.append(sod)
    results = [module.read(file, load_catalog()) for module in modules]
    (tables,) = (each for each in results if each is not None)
    return {name: rows.collect() for name, rows in tables.items()}


def rows(text, name="file.csv"):
    (table,) = read(in_memory(text, name)).values()
    return table.rows()


@pytest.mark.parametrize(
    "text",
    [
        "AK,2013,1,280.5\nAK,2013,2,\nPR,2013,1,\n",
        "AK\t2013\t1\t280.5\r\nAK\t2013\t2\t.\t.\t.\r\n",
        "State;Year;Quarter;Index\nak;2013;1;280,5\nak;2013;2;\n",
        ",0,1,2,3\n0,AK,2013.0,1.0,280.5\n1,AK,2013.0,2.0,\n",
        "yr,qtr,state,hpi,date\n2013,1,AK,280.5,2013-03-01\n2013,2,AK,,2013-06-01\n",
        "index,State,Year,Quarter,House price index\n0,Alaska,2013,Q1,280.5\n1,Alaska,2013,Q2,\n",
        "V1,V2,V3,V4\nAK,2013,1,280.5\nAK,2013,2,NA\n",
        MASTER,
    ],
)
def test_house_prices(text):
    assert rows(text) == [("AK", Q1, 280.5), ("AK", Q1 + 1, None)]


@pytest.mark.parametrize(
    "text",
    [
        WORKBOOK,
        FLAT
        + "LASST370000000000003  \t2025\tM09\t   3.7\t\nLASST370000000000003\t2025\tM10\t-\tX\n"
        + "LASST370000000000003\t2025\tM13\t3.6\nLASST370000000000004\t2025\tM09\t190000\t\n",
        "observation_date,NCUR\n2025-09-01,3.7\n2025-10-01,\n",
        "DATE,NCUR,GDP\n9/1/2025,3.7,1\n10/1/2025,.,2\n",
        "date,series_id,value\n2025-09-01,NCUR,3.7\n2025-10-01,NCUR,NA\n2025-10-01,GDP,1\n",
        "DATE,NCUR,DFF\n2025-08-29,,4\n2025-09-01,3.7,4\n2025-09-02,,4\n2025-10-01,,4\n",
        "date,NCUR\nSep 2025,3.7%\nOct 2025,.\n",
        f"Series ID,Year,Period,Label,Value\n{NC},2025,M09,,3.7(P)\n{NC},2025,M10,,-(X)\n",
        f"Series Id:,{NC}\n\nYear,Sep,Oct,Annual\n2025,3.7,-,3.6\n",
        f"Series ID,Sep 2025,Oct 2025\n{NC},3.7,\n",
        f"Series Id:,{NC}\nYear,Period,labor force,unemployment rate\n2025,Sep,9,3.7\n2025,Oct,,\n",
    ],
)
def test_unemployment(text):
    assert rows(text) == [("NC", 2025, 9, 3.7), ("NC", 2025, 10, None)]


def test_income_population_and_prices():
    assert rows(BEA) == [("AK", Q1, 38.5, None), ("AK", Q1 + 1, 39.5, 737000)]
    assert rows("observation_date,AKPOP\n2013-01-01,737.626\n") == [("AK", 2013, 737626)]
    assert rows("date,value\n2013-02-01,95.5\n", "PCEPI (1).csv") == [(2013, 2, 95.5)]


@pytest.mark.parametrize("name", ["SQINC4__ALL_AREAS_1948_2020.csv", "SQINC1_AK_1948_2020.csv"])
def test_the_other_members_of_the_bea_zip_are_passed_over(name):
    assert read(in_memory(BEA, name)) == {}


def test_deposits_are_summed_by_bank_and_state():
    text = (
        ",YEAR,CERT,BRNUM,STALPBR,DEPSUMBR,DEPDOM,RSSDID,STCNTY\n"
        '0,2018,14,0,AL,"1,000",9,37.0,1073\n1,2018,14,1,AL,20,9,37.0,1073\n'
        "2,2018,14,1,AL,20,9,37.0,1073\n3,2018,14,2,GA,,9,37.0,1073\n"
    )
    assert rows(text) == [(2018, 37, 14, "AL", "01073", 1020), (2018, 37, 14, "GA", "01073", None)]
    export = "Year,Cert,STALPBR,DEPSUMBR\n2018,14,AL,5\n2018,14,AL,5\n"
    assert rows(export) == [(2018, None, 14, "AL", None, 10)]


def test_a_part_that_repeats_the_whole_survey_is_left_out():
    whole, part, alone = (in_memory("", f"ALL_{name}.csv") for name in ("2018", "2018_1", "2017_1"))
    assert sod.without_repeats([whole, part, alone]) == [whole, alone]
    with pytest.raises(InputError, match="only a part of the survey"):
        sod.read(alone, load_catalog())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("state,yr,qtr,index_nsa,index_sa\nAK,2013,1,220.1,221.2\n", "purchase-only"),
        ('"Abilene, TX",10180,1975,1,-,-\n', "metropolitan"),
        ("state,yr,qtr,index_nsa\nAK,2013,1,220.1\n", "header of FHFA's purchase-only"),
        ("AK,1991,1,100\nAK,1991,2,101\n", "100 in 1991Q1"),
        ("AK,1980,1,78\nAK,1980,2,79\n", "not 100 in 1980Q1"),
        ("state,year,quarter,cpi\nAK,2013,1,220.1\n", "of cpi, and not of one house price index"),
        ("geo,fy,part,rent\nAK,2013,1,920\n", "a table of rent"),
        ("AK,2013,1,280500\n", "another measure or unit"),
        (
            "".join(f"AK,{2000 + n // 4},{n % 4 + 1},{100 + n % 2 * 30}\n" for n in range(12)),
            "fast",
        ),
        ("AK,2013,1,280.5\nAK,2013,2,2815\nAK,2013,3,282\n", "AK jumps to 2815 in 2013Q2"),
        ("observation_date,CAUR\n2025-09-01,0.055\n", "another measure or unit"),
        ("observation_date,CAPOP\n2025-01-01,39337785\n", "population in thousands"),
        ("AK,2013,1,280,5\n", "unquoted decimal commas"),
        ("AK.,2013,1,280.5\nAK,2013,2,281.5\n", "line 1: state is 'AK.'"),
        ("AK,2O13,1,280.5\nAK,2013,2,281.5\n", "line 1: year is '2O13'"),
        ("AK,2013,1,280.5\nAK,2013,1,281.5\n", "two different values for state AK, quarter 2013Q1"),
        ("AK,2013,1,0\nAK,2013,2,280\n", "must be positive"),
        ("AK,2013,1,200\nAK,2013,2,201\nAL,2013,1,300\n", "truncated: the rows for AL"),
        ("".join(f"{state},2013,1,200\n" for state in sorted(STATES)[:20]), "no state after MA"),
        (WORKBOOK.replace("seasonally", "not seasonally"), "not seasonally adjusted"),
        (WORKBOOK.replace("Month", ""), "no month column"),
        (WORKBOOK.replace("North", "Nort", 1), "line 6: state and area is 'Nort Carolina'"),
        (FLAT + "LAUST370000000000003\t2025\tM09\t3.7\t\n", "other BLS series"),
        ("observation_date,CAURN\n2025-09-01,5.5\n", "unadjusted or altered form of CAUR"),
        ("observation_date,CAUR\n2025-01-01,5.5\n2025-04-01,5.4\n", "not monthly"),
        (BEA.replace(":Q1", "").replace("2013:Q2", "2014"), "annual table"),
        (BEA.replace("Personal income", "Real GDP"), "another of BEA's tables"),
        ("YEAR,STALPBR,DEPSUMBR\n2018,AL,5\n", "neither RSSDID nor CERT"),
        ("YEAR,CERT,STALPBR,DEPDOM\n2018,14,AL,5\n", "no column 'DEPSUMBR'"),
    ],
)
def test_a_wrong_product_or_a_bad_file_is_refused_by_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(in_memory(text))


def test_real_series_agree_with_pandas_and_with_one_another(shared_data):
    def real(path):
        (table,) = read(only_file(shared_data / path)).values()
        return table

    for path in ("raw/fhfa/hpi_at_state.csv", "other/HPI_AT_state.csv"):
        theirs = pd.read_csv(shared_data / path, header=None, na_values=".").dropna()
        ours = real(path).drop_nulls()
        assert ours["hpi"].to_list() == pytest.approx(theirs.sort_values([0, 1, 2])[3].to_list())

    workbook = real("raw/bls/ststdsadata.xlsx")
    assert workbook.height == 51 * 601
    both = workbook.join(real("other/CAUR.csv"), on=["state", "year", "month"])
    assert both.height == 600 and both["rate"].null_count() == both["rate_right"].null_count() == 1
    assert (both["rate"] - both["rate_right"]).abs().max() < 0.35

    income = real("raw/bea/SQINC1__ALL_AREAS_1948_2020.csv")
    assert income["state"].n_unique() == 51
    by_bea = income.filter(state="AK", quarter=parse_quarter("2015Q3"))["population"].item()
    by_fred = real("raw/fred/AKPOP.csv").filter(year=2015)["population"].item()
    assert by_bea == pytest.approx(by_fred, rel=0.005)


def test_real_deposits_agree_with_pandas(shared_data):
    path = shared_data / "other" / "sod_1998.csv.xz"
    deposits = read(only_file(path))["deposits"].select("cert", "state", "deposits")
    ours = deposits.group_by("cert", "state").sum().sort("cert", "state")
    branches = pd.read_csv(path, usecols=["CERT", "STALPBR", "DEPSUMBR"])
    assert (
        ours["deposits"].to_list() == branches.groupby(["CERT", "STALPBR"]).sum().DEPSUMBR.tolist()
    )


@pytest.mark.parametrize(
    ("name", "cause"), [("hpi_at_state.xlsx", "annual index"), ("hpi_at_metro.csv", "metropolitan")]
)
def test_real_wrong_products_are_refused(shared_data, name, cause):
    with pytest.raises(InputError, match=cause):
        read(only_file(shared_data / "other" / name))
