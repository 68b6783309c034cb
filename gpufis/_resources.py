"""The paths of kernels/, shaders/ and scenes/, in an installed package or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

KERNELS = _ROOT / "kernels"
SHADERS = _ROOT / "shaders"
SCENES = _ROOT / "scenes"
