"""The source has none of the habits that pack code."""

import pytest
from habits import habits_in, habits_under
from helpers import ROOT


def test_the_source_and_the_benchmarks_are_free_of_them():
    assert habits_under(ROOT / "src", ROOT / "benchmarks") == []


@pytest.mark.parametrize(
    ("packed", "plain"),
    [
        ("own = 1", "count = 1"),
        ("if (a := b): pass", "if b: pass"),
        ("a, b = c, d", "a, b = b, a"),
        ("for a in b: raise c", "if b: raise c"),
        ("'s' * (n > 1)", "'s' * n"),
    ],
)
def test_each_habit_is_told_from_plain_code(packed, plain):
    assert len(habits_in(packed)) == 1 and not habits_in(plain)
