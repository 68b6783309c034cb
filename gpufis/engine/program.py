"""A kernel program: source files, and the defines that specialise them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from pathlib import PurePath

import numpy as np
from numpy.typing import DTypeLike

from gpufis._resources import KERNELS

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


@dataclass(frozen=True)
class Program:
    """One unit of compilation. `defines` holds no value that a scene varies freely, to avoid
    recompiles.
    """

    files: tuple[str, ...]
    defines: tuple[tuple[str, str], ...] = ()
    """A value is a number, a type, or code generated from a parsed expression."""

    @classmethod
    def of(cls, file: str, **defines: object) -> Program:
        return cls(()).plus(file, **defines)

    def plus(self, *files: str, **defines: object) -> Program:
        """This program with more files after its own, and more defines."""
        more = [(name, str(value)) for name, value in defines.items()]
        return Program((*self.files, *files), tuple(sorted([*self.defines, *more])))

    def in_precision(self, real: DTypeLike) -> Program:
        """This program with that type as the `real` of kernels/common/portable.cuh."""
        return self.plus(REAL="float") if real == np.float32 else self

    @property
    def label(self) -> str:
        words = [value for _, value in self.defines if value.isalnum()]
        return "-".join([*(PurePath(file).stem for file in self.files), *words])

    def source(self, **more: object) -> str:
        """The whole text, so that the cache's key covers everything that the compiler reads."""
        defines = [*self.defines, *more.items()]
        return "".join(f"#define {name} {value}\n" for name, value in defines) + _text(self.files)


def in_both_precisions(program: Program) -> list[Program]:
    return [program, program.in_precision(np.float32)]


@cache
def _text(files: tuple[str, ...]) -> str:
    seen: set[str] = set()

    def read(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (KERNELS / name).read_text(encoding="utf-8").replace("#pragma once", "")
        return _INCLUDE.sub(lambda include: read(include[1]), text)

    return "".join(map(read, files))
