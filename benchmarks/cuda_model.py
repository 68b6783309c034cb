"""Registers, spills and instructions of the hot kernels, from the compiler. It needs no GPU.

    pip install ".[nvrtc]" nvidia-cuda-nvdisasm
    python benchmarks/cuda_model.py [sm_86]

The count for a point is static. It is the loop over points, or the whole kernel where a thread is
one point, with every inner loop and both sides of every branch counted once.
"""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import nvidia

from gpufis.engine import nvrtc
from gpufis.engine.program import Program

TILES = Program.of("grid_tiles.cu", COMPONENTS=2, REAL="float")
KERNELS = {
    "grid_expand": (TILES, "a lattice point"),
    "grid_scatter": (TILES, "a bare point"),
    "sweep_columns": (Program.of("rasterise.cu"), "a step along a column"),
    "shade_pixels": (Program.of("shade.cu"), "a pixel"),
    "bilinear_walk": (Program.of("grid_walk.cu", COMPONENTS=2), "a chaos point"),
}
SETTLED = "p.grid.cubic", "p.tiles.grid.cubic", "scaled", "p.gaps", "p.picture.words"


@dataclass(frozen=True)
class OnePath(Program):
    """With the branches that choose a variant settled as for chand-kapoor-fig3-mirror."""

    def source(self, **more: object) -> str:
        text = super().source(**more)
        for test in SETTLED:
            text = text.replace(f"if ({test})", "if (false)").replace(f" {test} ? ", " false ? ")
        return text


def instructions(cubin: bytes, kernel: str) -> list[str]:
    """Those that are counted for one point."""
    tool = next(path for root in nvidia.__path__ for path in Path(root).glob("*/bin/nvdisasm*"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "k.cubin").write_bytes(cubin)
        listing = subprocess.check_output([tool, "-c", Path(folder, "k.cubin")], text=True)
    code, labels, loops = [], {}, []
    for line in listing.partition(f"\n.text.{kernel}:")[2].partition("//-----")[0].splitlines():
        if label := re.match(r"(\.L\w+):", line):
            labels[label[1]] = len(code)
        elif "$__internal" in line and line.endswith(":"):  # slow paths of division and the like
            break
        elif (found := re.match(r"\s+/\*\w+\*/\s+(.*);", line)) and "NOP" not in line:
            code.append(found[1])
            if (jump := re.search(r"BRA.*(\.L\w+)", line)) and jump[1] in labels:
                loops.append(code[labels[jump[1]] :])
    drawing = [loop for loop in loops if any(re.search(r"\b(RED|ATOM)", one) for one in loop)]
    # Bare points have a loop over rows round them, and the others have loops of atomics within.
    return (min if kernel == "grid_scatter" else max)(drawing, key=len, default=code)


def main() -> None:
    architecture = sys.argv[1] if sys.argv[1:] else "sm_86"
    print(f"NVRTC {nvrtc.version()}, {architecture}\n")
    print("| Kernel | Registers | Spills | Instructions | Of which float64 | For |")
    print("| --- " * 6 + "|")
    for kernel, (program, unit) in KERNELS.items():
        usage = nvrtc.build(program, architecture).usage[kernel]
        one_path = nvrtc.build(OnePath(program.file, program.defines), architecture)
        code = instructions(one_path.cubin, kernel)
        doubles = sum(bool(re.search(r"\bD(FMA|ADD|MUL|SETP)|\.F64", one)) for one in code)
        figures = f"{usage.registers} | {usage.spill_bytes} | {len(code)} | {doubles}"
        print(f"| `{kernel}` | {figures} | {unit} |")


if __name__ == "__main__":
    main()
