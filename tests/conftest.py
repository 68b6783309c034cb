import os
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import stand_in
from hypothesis import HealthCheck, settings
from support import screen

import gpufis
from gpufis.cli import main
from gpufis.engine import nvrtc, queue, selection

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

QUICK = (
    "attractors/test_cases.py::test_values",
    "attractors/test_coefficients.py",
    "attractors/test_curves.py",
    "attractors/test_expressions.py",
    "attractors/test_scattered.py",
    "exporting/test_assets.py",
    "exporting/test_export.py",
    "exporting/test_layers.py",
    "formats/",
    "rendering/test_bounds.py",
    "rendering/test_landscape.py",
    "rendering/test_pictures.py",
    "scene/",
    "test_api.py",
    "viewer/test_editing.py",
    "viewer/test_flying.py",
)
"""The tests that --quick runs, on the CPU alone."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a subset, in about a minute")


def is_quick(test):
    parameters = test.callspec.params if hasattr(test, "callspec") else {}
    uses_cuda = parameters.get("backend") == "cuda" or {"cupy", "driver"} & {*test.fixturenames}
    return test.nodeid.removeprefix("tests/").startswith(QUICK) and not uses_cuda


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[test for test in items if not is_quick(test)])
        items[:] = filter(is_quick, items)


def pytest_configure(config):
    os.environ["GPUFIS_CACHE"] = str(config.rootpath / ".pytest_cache" / "kernels")
    if uses_stand_in():
        stand_in.install().devices = 0


def uses_stand_in():
    return stand_in.can_run() and not stand_in.has_gpu()


def pytest_terminal_summary(terminalreporter):
    where = "on the host, through a stand-in for the driver" if uses_stand_in() else "nowhere"
    terminalreporter.write_line(
        f"CUDA tests are run {'on a GPU' if stand_in.has_gpu() else where}."
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr[2]}"
    return report


@pytest.fixture
def fresh_selection():
    def forget():
        selection._cuda.cache_clear()
        selection._cuda_runs.cache_clear()
        queue._queues.clear()

    forget()
    yield
    forget()


@pytest.fixture
def no_cupy(monkeypatch, fresh_selection):
    monkeypatch.setitem(sys.modules, "cupy", None)


@pytest.fixture
def compiler():
    try:
        nvrtc.version()
    except gpufis.GpufisError:
        pytest.skip("needs NVRTC")


@pytest.fixture
def driver(fresh_selection):
    """The stand-in, which has no device outside such a test. A fault that is left fails it."""
    if not uses_stand_in():
        pytest.skip("needs the stand-in: x86-64 Linux with CuPy, and no GPU")
    driver = stand_in.install()
    driver.reset()
    yield driver
    driver.devices = 0
    assert driver.faults == []


@pytest.fixture
def cupy(request):
    """CuPy, on a GPU where there is one, and otherwise on the stand-in."""
    if not stand_in.has_gpu():
        request.getfixturevalue("driver")
    return pytest.importorskip("cupy")


@pytest.fixture(params=["cpu", "cuda"])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param


@pytest.fixture(scope="session")
def display():
    with screen.xvfb() as name:
        yield name


@pytest.fixture(scope="session")
def elevation():
    """A real elevation model in metres, north row first."""
    from matplotlib.cbook import get_sample_data

    return np.array(get_sample_data("jacksboro_fault_dem.npz")["elevation"])


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a gpufis command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        result = Result(ended.value.code or 0, *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return command
