from dataclasses import replace

import pytest

from drinkdyn import InputError, bifurcation, book_model


@pytest.mark.parametrize("wetness", [-0.1, 1.2])
def test_an_impossible_wetness_is_refused(wetness):
    with pytest.raises(InputError, match=f"'w': it must be from 0 to 1, not {wetness}"):
        book_model("campus").with_values(w=wetness)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [({"bta": [0, 1]}, "did you mean 'beta'"), ({"beta": 1}, "lowest and the highest")],
)
def test_a_bad_range_is_refused(ranges, message):
    with pytest.raises(InputError, match=message):
        replace(book_model("social_relapse"), ranges=ranges)


def test_a_threshold_outside_the_range_is_still_found():
    model = replace(book_model("social_relapse"), ranges={"beta": [0.85, 0.95]})
    assert bifurcation(model, "beta").threshold == pytest.approx(1)
