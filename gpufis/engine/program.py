"""A kernel file with its specialisation."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

from gpufis._resources import KERNELS

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


@dataclass(frozen=True)
class Program:
    """What is compiled as one unit. `defines` never holds a value that a scene can vary freely."""

    file: str
    defines: tuple[tuple[str, str], ...] = ()
    """A value is a number, a type, or code generated from a parsed expression."""

    @classmethod
    def of(cls, file: str, **defines: object) -> Program:
        return cls(file, tuple(sorted((name, str(value)) for name, value in defines.items())))

    @property
    def label(self) -> str:
        words = [value for _, value in self.defines if value.isalnum()]
        return "-".join([self.file.removesuffix(".cu"), *words])

    def source(self, **more: object) -> str:
        """The whole text, so that the cache's key covers everything that the compiler reads."""
        defines = [*self.defines, *more.items()]
        return "".join(f"#define {name} {value}\n" for name, value in defines) + _text(self.file)


@cache
def _text(file: str) -> str:
    seen: set[str] = set()

    def read(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (KERNELS / name).read_text(encoding="utf-8").replace("#pragma once", "")
        return _INCLUDE.sub(lambda include: read(include[1]), text)

    return read(file)
