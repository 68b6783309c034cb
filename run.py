#!/usr/bin/env python3
"""Run gpufis from this folder, setting up all that it needs in .venv the first time.

python run.py render highlands -o highlands.png    any gpufis command
python run.py test                                 the tests; more arguments go to pytest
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


def cuda_extra() -> str | None:
    """The extra that suits the NVIDIA driver, if there is one."""
    if not shutil.which("nvidia-smi"):
        return None
    report = subprocess.run(["nvidia-smi"], capture_output=True, text=True, errors="replace").stdout
    version = re.search(r"CUDA (?:UMD )?Version: (\d+)", report)
    if not version or int(version[1]) < 12:
        return None
    return "cuda12" if version[1] == "12" else "cuda13"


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
    if not PYTHON.exists():
        venv.create(VENV, clear=True, symlinks=os.name != "nt")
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
    cuda = cuda_extra()
    if arguments[:1] == ["test"]:
        install(["test", cuda or "nvrtc"])
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *arguments[1:]], cwd=ROOT)
    install([cuda] if cuda else [])
    return subprocess.call([PYTHON, "-m", "gpufis", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
