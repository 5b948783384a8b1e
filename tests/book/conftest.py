import json

import pytest

from drinkdyn.compendium.build import build
from drinkdyn.compendium.location import installed


@pytest.fixture(scope="session")
def built():
    """`_build/` of the real book. The build executes whichever notebooks are out of date."""
    return build(installed()).parents[1]


@pytest.fixture(scope="session")
def results(built):
    return json.loads((built / "results.json").read_text(encoding="utf-8"))
