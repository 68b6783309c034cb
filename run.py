#!/usr/bin/env python3
"""Run gpufis from this folder, setting up all that it needs in .venv the first time.

python run.py render highlands -o highlands.png    any gpufis command
python run.py test                                 the tests; more arguments go to pytest
python run.py test --quick                         a subset of them, in about a minute
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_FOR_CUDA_13 = 7.5  # the compute capability of Turing


def nvidia_smi(*arguments: str) -> str:
    command = [shutil.which("nvidia-smi") or "nvidia-smi", *arguments]
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    except OSError:
        return ""


def cuda_extra() -> str | None:
    """The extra that suits the NVIDIA driver and its cards, if there is one."""
    version = re.search(r"CUDA (?:UMD )?Version: (\d+)", nvidia_smi())
    if not version or int(version[1]) < 12:
        return None
    listed = nvidia_smi("--query-gpu=compute_cap", "--format=csv,noheader")
    cards = [float(number) for number in re.findall(r"^\s*(\d+\.\d)\s*$", listed, re.MULTILINE)]
    # CUDA takes the fastest card first, and that is nearly always the newest.
    too_old = bool(cards) and max(cards) < OLDEST_FOR_CUDA_13
    return "cuda12" if version[1] == "12" or too_old else "cuda13"


def extras_for_tests(cuda: str | None) -> list[str]:
    """The test extra has CuPy for CUDA 13, which cannot stand beside that for CUDA 12."""
    if cuda == "cuda12":
        return ["test-tools", cuda]
    return ["test", cuda] if cuda else ["test"]


def prepare(cuda: str | None) -> None:
    """Make .venv, and make it afresh for another CUDA: pip would leave the old CuPy in it."""
    record = VENV / "cuda-extra"
    ours = record.exists() or any(VENV.glob("installed-*"))
    made_for = record.read_text() if record.exists() else None
    # With no driver in sight, whatever is there does no harm.
    outdated = ours and cuda is not None and made_for != cuda
    if outdated or not PYTHON.exists():
        if Path(sys.prefix).resolve() == VENV.resolve():
            sys.exit(f"{VENV} must be made afresh for {cuda}. Run this with another Python.")
        venv.create(VENV, clear=True, symlinks=os.name != "nt")
        record.write_text(cuda or "")


def pip() -> list[str]:
    """A pip that installs into .venv. Debian's Python cannot put one there, so it uses its own."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    if subprocess.call([PYTHON, "-m", "ensurepip"], **quiet) == 0:  # type: ignore[arg-type]
        return [str(PYTHON), "-m", "pip"]
    return [sys.executable, "-m", "pip", "--python", str(PYTHON)]


def install(extras: list[str]) -> None:
    """Install once for each set of extras, and again if the dependencies change or ROOT moves."""
    wanted = f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT)
    key = hashlib.sha256(wanted.encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f"installed-{key[:16]}"
    if stamp.exists():
        return
    print(f"Setting up {VENV}. This happens once.", file=sys.stderr, flush=True)
    command = [*pip(), "install", "--quiet", "--disable-pip-version-check", "--editable", wanted]
    if subprocess.call(command, stdout=sys.stderr) != 0:
        sys.exit("pip could not install gpufis; its reason is above.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is how an old Python gets here)
        sys.exit(f"gpufis needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    prepare(cuda := cuda_extra())
    if arguments[:1] == ["test"]:
        install(extras_for_tests(cuda))
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *arguments[1:]], cwd=ROOT)
    install([cuda] if cuda else [])
    return subprocess.call([PYTHON, "-m", "gpufis", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
