import os
import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from support import cupy_double, screen

import gpufis
from gpufis.cli import main
from gpufis.engine import nvrtc, selection
from gpufis.engine.cuda import CudaBackend

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    os.environ["GPUFIS_CACHE"] = str(config.rootpath / ".pytest_cache" / "kernels")
    nvrtc.build = cupy_double.recording_build


def pytest_terminal_summary(terminalreporter):
    where = "a GPU" if has_gpu() else "the host, through a double of CuPy"
    terminalreporter.write_line(f"CUDA tests are run on {where}.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr[2]}"
    return report


@cache
def has_gpu():
    try:
        CudaBackend()
    except gpufis.GpufisError:
        return False
    return True


@pytest.fixture
def with_cupy(monkeypatch):
    """Call it with what `import cupy` should give; None for a machine without it."""

    def forget():
        selection._cuda.cache_clear()
        selection._cuda_runs.cache_clear()

    def install(module):
        has_gpu()
        monkeypatch.setitem(sys.modules, "cupy", module)
        forget()
        return module

    yield install
    forget()


@pytest.fixture
def compiler():
    try:
        nvrtc.version()
    except gpufis.GpufisError:
        pytest.skip("needs NVRTC")


@pytest.fixture
def cupy(compiler, with_cupy):
    """CuPy itself where there is a GPU, and otherwise its double."""
    return sys.modules["cupy"] if has_gpu() else with_cupy(cupy_double.module())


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
