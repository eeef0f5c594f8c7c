"""The benchmarks' own cases, as tests: full-wave antennas, and the error estimate's coverage."""

import pytest

from benchmarks import accuracy, error_estimate

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", accuracy.ANTENNAS)
def test_every_method_agrees_with_nec(name):
    for outcome in accuracy.outcomes(name):
        assert outcome.error_db < outcome.trial.limit_db, outcome
        assert outcome.warnings == (), outcome


@pytest.mark.parametrize("method", ["auto", "modal", "expansion"])
def test_the_error_estimate_covers_nine_cases_in_ten(method):
    assert error_estimate.report(method, [error_estimate.run_case(seed, method) for seed in range(30)])
