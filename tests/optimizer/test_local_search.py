"""Generated cases on which a narrower search ends well above the published algorithm."""

import pytest

from benchmarks.cases import Case
from tests.support.small import planned

CASES = [Case(kind, seed, generated=True) for kind, seed in (("B", 106), ("C", 433), ("C", 449), ("D", 133))]


@pytest.mark.parametrize(
    "case", [*CASES, pytest.param(Case("F", 2000, generated=True), marks=pytest.mark.slow)], ids=lambda case: case.name
)
def test_the_plan_is_within_five_percent_of_the_published_algorithms(case):
    inputs = case.load()
    fast, paper = (planned(*inputs, method=method).objective.total for method in ("fast", "paper"))
    assert fast <= 1.05 * paper
