"""No kernel strays outside a buffer or into undefined behaviour."""

import os
import shutil
import subprocess
import sys

import pytest
from support import awkward


def sanitised(cases):
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("needs g++ on Linux")
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libubsan.so")
    ]
    settings = {"CXX": "g++", "LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    command = sys.executable, "-P", awkward.__file__, cases
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


@pytest.mark.parametrize(
    "cases", ["grids", "flights", "landscapes", "others", "other_forms", "expressions"]
)
def test_the_awkward_cases_are_clean(cases):
    result = sanitised(cases)
    assert result.returncode == 0, result.stderr[-4000:]


def test_an_overrun_would_be_found():
    assert "heap-buffer-overflow" in sanitised("overrun").stderr
