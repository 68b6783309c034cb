"""Reference values from a separate implementation that follows each point in exact rationals."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from gpufis.analysis import samples

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_values(name, backend, run):
    table = CASES / f"{name}.csv"
    printed = run("eval", CASES / f"{name}.toml", "--points", table, "--backend", backend).out
    found = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    wanted = np.loadtxt(table, delimiter=",", skiprows=1)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=EXPECTED[name]["tolerance"])


@pytest.mark.parametrize("name", EXPECTED)
def test_facts(name, backend, run, monkeypatch):
    if backend == "cuda":  # the stand-in runs one thread at a time
        monkeypatch.setattr(samples, "_SAMPLES", 2**12)
    report = json.loads(run("info", CASES / f"{name}.toml", "--json", "--backend", backend).out)
    dimension = report["dimension"]
    found = {
        "mean": pytest.approx(report["mean"], abs=1e-4),
        "dimension": pytest.approx(dimension["exact"], abs=1e-5),
        "measured": pytest.approx(dimension["measured"], abs=0.03),
        "continuous": report["continuous"],
    }
    facts = {key: value for key, value in EXPECTED[name].items() if key != "tolerance"}
    assert {key: found[key] for key in facts} == facts
    assert dimension["lower"] - 0.03 <= dimension["measured"] <= dimension["upper"] + 0.03
    assert dimension["exact"] in (None, found["measured"])
