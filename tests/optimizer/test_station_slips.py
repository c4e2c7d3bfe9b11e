"""One slip at a time in the example stations. `python -m benchmarks slips` runs them all, and counts the outcomes."""

import random
from collections import Counter

import pytest

from benchmarks.slips import EXAMPLES, outcome, slips

# These are wrong by a factor that no real station could explain.
GROSS = {"kPa", "Pa", "m3_per_h", "kWh_per_h", "mm", "MW", "W", "percent", "Celsius", "relative", "swapped", "hours"}


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_gross_slip_in_any_field_is_refused_or_named(example):
    gross = [slip for slip in slips(example) if slip.name in GROSS]
    assert len(gross) > 30 and [slip for slip in gross if outcome(slip) not in ("refused", "named")] == []


def test_most_other_slips_are_caught_or_do_no_harm():
    others = [slip for example in EXAMPLES for slip in slips(example) if slip.name not in GROSS]
    counts = Counter(map(outcome, random.Random(0).sample(others, 50)))
    assert counts["missed"] <= 10, counts
