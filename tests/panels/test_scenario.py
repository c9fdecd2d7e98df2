import numpy as np
import polars as pl
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.scenario import read_scenario

REGRESSORS = ("dlog_hpi", "d_ur")


@pytest.fixture
def read(tmp_path):
    def read(text, horizon=3):
        (tmp_path / "paths.csv").write_text(text.replace(" | ", "\n"))
        return read_scenario(tmp_path / "paths.csv", parse_quarter("2018Q4"), horizon, REGRESSORS)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "quarter,d_ur,dlog_hpi | 2019Q1,1,-0.1053605 | 2019Q2,0.5,0",
        "Quarter;UR;HPI | 2018Q4;4;200 | 2019Q1;5;180 | 2019Q2;5,5;180 | 2019Q3;9;1",
        "quarter,state,ur,hpi | 2019-06-30,,5.5,90 | 2019-03-31,us,5,90 | 2018-12-31,All,4,100",
        "quarter,ur,dlog_hpi | 20181231,4%, | 20190331,5%,-10.53605% | 20190630,5.5%,0",
        "quarter,d_ur,dlog_hpi,why | Mar 2019,1,(0.1053605),a bust | Jun 2019,0.5,0,",
    ],
)
def test_levels_and_changes_give_the_same_paths(text, read):
    assert read(text).as_lists() == {
        "dlog_hpi": {"US": pytest.approx([np.log(0.9), 0])},
        "d_ur": {"US": [1, 0.5]},
    }


def test_a_states_path_replaces_the_national_one_and_enters_with_a_lag(read):
    scenario = read(
        "state,quarter,d_ur,dlog_hpi | Alaska,2019Q1,3, | AK,2019Q2,4, | US,2019Q1,1,"
        " | US,2019Q2,2, | NY,2019Q1,,0.1 | NY,2019Q2,,0.2"
    )
    x = np.full((3, 5, 2), 9.0)
    panel = Panel(np.ones((3, 2)), x, REGRESSORS)
    units = pl.DataFrame({"state": ["AK", "NY", None]})
    future = scenario.apply(Sample("RRE", (), units, panel, np.ones((3, 3)))).panel.x_future
    assert future[..., 1].tolist() == [[9, 3, 4], [9, 1, 2], [9, 1, 2]]
    assert future[..., 0].tolist() == [[9, 9, 9], [9, 0.1, 0.2], [9, 9, 9]]
    assert (x == 9).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("quarter,d_ur | 2019Q1,1", "no d_ur for US in 2019Q2.*from 2019Q1 to 2019Q2"),
        ("quarter,ur | 2019Q1,5 | 2019Q2,6", "no ur for US in 2018Q4"),
        ("quarter,d_ur | 2019Q1,1 | 2019Q2,NA", "no d_ur for US in 2019Q2"),
        ("quarter,d_ur | 2019Q1,1 | 2019Q1,2", "line 3.*an earlier row"),
        ("quarter,d_ur | 2019Q1,1 | soon,2", "line 3.*not a quarter"),
        ("quarter,jobless | 2019Q1,1", "'jobless', which is no regressor"),
        ("quarter,region,d_ur | 2019Q1,NV,1", "'region', which is no regressor"),
        ("quarter,income | 2019Q1,1", "'income', which is no regressor"),
        ("quarter,ur,d_ur | 2019Q1,1,1", "both ur and d_ur"),
        ("quarter,state | 2019Q1,NY", "no path"),
        ("quarter,state,d_ur | 2019Q1,XX,1", "'XX', which is no state"),
        ("quarter,dlog_hpi | 2019Q1,-3 | 2019Q2,-2", "looks like a percentage"),
        ("quarter,ur | 2018Q4,0.039 | 2019Q1,0.056 | 2019Q2,0.068", "looks like a fraction"),
        ("quarter,d_ur | 2019Q1,150 | 2019Q2,50", "no change in percentage points"),
        ("quarter,d_ur | 2019Q1,1 | 2019Q2,-", "accounting format"),
        ("quarter,hpi | 2018Q4,2% | 2019Q1,1% | 2019Q2,1%", "no percentage"),
        ("quarter,hpi | 2018Q4,300 | 2019Q1,0.95 | 2019Q2,0.9", "over 40% in one quarter"),
        ("quarter,hpi | 2018Q4,0", "must be positive"),
        ("quarter,d_ur,hpi | 2019Q1,1, | 2019Q2,1,", "no value of hpi"),
        ("when,d_ur | 2019Q1,1", "no column 'quarter'"),
    ],
)
def test_errors_name_their_cause(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_scenario_says_what_it_read_and_refuses_fractions(read):
    scenario = read("quarter,d_ur,dlog_hpi | 2019Q1,1,-0.1053605 | 2019Q2,0.5,0")
    assert (
        scenario.describe()
        == "The scenario changes hpi by -10.0% (US) and ur by +1.50 points (US)."
    )
    with pytest.raises(InputError, match="look like fractions"):
        read("quarter,d_ur | 2019Q1,0.017 | 2019Q2,0.012")
    assert read("quarter,ur | 2018Q4,4 | 2019Q1,4.01 | 2019Q2,4.02").notes == ()


def test_a_scenario_for_one_quarter_ahead_is_refused_as_it_would_change_nothing(read):
    with pytest.raises(InputError, match="horizon of 2 or more"):
        read("quarter,d_ur | 2019Q1,1", horizon=1)


def test_both_changes_of_a_series_follow_from_its_levels():
    origin, names = parse_quarter("2018Q4"), ["d_oil", "dlog_oil"]
    scenario = read_scenario({"quarter": ["2018Q4", "2019Q1"], "oil": [60, 20]}, origin, 2, names)
    assert scenario.as_lists() == {
        "d_oil": {"US": [-40]},
        "dlog_oil": {"US": pytest.approx([-np.log(3)])},
    }
    assert scenario.direction == 0
    with pytest.raises(InputError, match=r"no path of dlog_oil\. Give the levels"):
        read_scenario({"quarter": ["2019Q1"], "d_oil": [-40]}, origin, 2, names)


def test_an_interest_rate_may_be_low_but_no_fraction():
    def read(*rates):
        table = {"quarter": ["2018Q4", "2019Q1"], "treasury_3m": list(rates)}
        return read_scenario(table, parse_quarter("2018Q4"), 2, ["d_treasury_3m"])

    assert read(0.5, 0.0).as_lists() == {"d_treasury_3m": {"US": [-0.5]}}
    with pytest.raises(InputError, match="looks like a fraction"):
        read(0.024, 0.001)
