"""Axes and outlines."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path

from ffiec_tobit.reports.charts.description import Axis
from ffiec_tobit.reports.charts.maps import outlines
from ffiec_tobit.reports.charts.scales import bulk_range, scale_of

SIZES = st.floats(1e-30, 1e30)
LETTERS = {"k": "e3", "M": "e6", "B": "e9", "T": "e12", "%": "e-2"}


def corners(outline):
    """The points of an outline's longest ring."""
    ring = max(outline.split("z"), key=len)
    return np.reshape([*map(int, re.findall(r"-?\d+", ring))], (-1, 2)).cumsum(axis=0)


def test_the_outlines_put_counties_in_their_states():
    counties, states = outlines()["counties"], outlines()["states"]
    assert (len(counties), len(states)) == (3142, 51)
    for code in ("17113", "48453", "08031", "36067"):
        assert Path(corners(states[code[:2]])).contains_point(corners(counties[code]).mean(axis=0))
    assert corners(counties["06037"])[:, 0].max() < corners(counties["17031"])[:, 0].min()


def test_limits_leave_out_only_what_is_far_out():
    low, high = bulk_range([*range(20), 1e6, np.nan, -np.inf])
    assert -5 < low < 0 < 19 < high < 25
    assert bulk_range([0, 0]) == pytest.approx((-0.07, 0.07))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    SIZES,
    st.sampled_from([-1, 1]),
    st.floats(1e-10, 100) | st.just(0),
    st.sampled_from(["linear", "dollars", "log"]),
    st.sampled_from([150, 250, np.inf]),
)
def test_every_tick_reads_back_as_its_value(size, sign, spread, kind, room):
    first = size if kind == "log" else sign * size
    values = np.array([first, first + spread * size])
    scale = scale_of(Axis(scale=kind), values, room)
    assert scale.limits[0] < values[0] <= values[1] < scale.limits[1] and scale.ticks
    texts = (re.sub("[kMBT%]", lambda m: LETTERS[m[0]], each) for each in scale.labels)
    read = [float(text.replace("$", "")) for text in texts]
    assert read == pytest.approx(scale.ticks, rel=0, abs=np.ptp(scale.limits) / 100)
