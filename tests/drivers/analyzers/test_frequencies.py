from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.analyzers.frequencies import Run, compare_frequencies, split_into_runs
from drivers.errors import SettingRefused


@given(
    st.floats(1e5, 2e10),
    st.lists(st.sampled_from([1e6, 1e6 + 0.4, 1e6 + 1.5, 1e7 / 3, 2.0]), max_size=60),
    st.integers(2, 70),
)
def test_runs_pass_through_every_frequency(start, steps, most):
    frequencies = list(accumulate([start, *steps]))
    runs = split_into_runs(frequencies, most)
    assert [f for run in runs for f in run.frequencies] == pytest.approx(frequencies, abs=1.001, rel=0)
    assert max(run.points for run in runs) <= most


@given(st.floats(1e5, 2e10), st.floats(1e4, 1e10), st.integers(2, 1601))
def test_an_even_list_is_one_run(start, span, points):
    runs = split_into_runs(np.linspace(start, start + span, points).tolist())
    assert runs == [Run(round(start), round(start + span), points)]


def test_rounding_is_noted_and_clamping_refused():
    assert compare_frequencies([1e9, 2e9], [1e9, 2e9 + 0.5]) == []
    assert "by up to 40 Hz" in compare_frequencies([1e9, 2e9], [1e9, 2e9 + 40])[0]
    with pytest.raises(SettingRefused, match=r"set 3 GHz where 3\.001 GHz"):
        compare_frequencies([1e9, 3.001e9], [1e9, 3e9])
