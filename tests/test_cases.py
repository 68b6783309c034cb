"""Reference values from a separate implementation that follows each point in exact rationals."""

import io
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from gpufis.io.scenes import KINDS

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
NAMES = [
    name
    for name in EXPECTED
    if tomllib.loads((CASES / f"{name}.toml").read_text())["attractor"]["kind"] in KINDS
]


@pytest.mark.parametrize("name", NAMES)
def test_values(name, backend, run):
    table = CASES / f"{name}.csv"
    printed = run("eval", CASES / f"{name}.toml", "--points", table, "--backend", backend).out
    found = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    wanted = np.loadtxt(table, delimiter=",", skiprows=1)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=EXPECTED[name]["tolerance"])
