"""Parsing the PTX that NVRTC writes. The terms are those of NVIDIA's "PTX ISA" manual."""

import re
from dataclasses import dataclass

_FUNCTION = re.compile(
    r"\.(?P<kind>entry|func)\s+(?:\((?P<results>[^)]*)\))?\s*(?P<name>[\w$]+)\s*"
    r"(?:\((?P<parameters>[^)]*)\))?[^{;]*(?P<opening>[{;])"
)
_VARIABLE = re.compile(
    r"\.(?P<space>param|local|global|const)\s+(?:\.align \d+\s+)?\.(?P<type>[bsuf]\d+)\s+"
    r"(?:\.ptr\s+|\.global\s+|\.align \d+\s+)*(?P<name>[\w$]+)(?:\[(?P<count>\d+)\])?"
    r"(?:\s*=\s*\{?(?P<values>[^;}]*))?"
)
_STATEMENT = re.compile(r"[{}]|[\w$]+:(?!:)|[^\s;][^;]*(?=;)")
_INSTRUCTION = re.compile(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|[^,\s]+")


@dataclass(frozen=True)
class Variable:
    space: str
    type: str
    name: str
    count: int
    values: tuple[str, ...]

    @property
    def size(self):
        return self.count * width(self.type) // 8


@dataclass(frozen=True)
class Registers:
    type: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class Label:
    name: str


@dataclass(frozen=True)
class Scope:
    brace: str


@dataclass(frozen=True)
class Instruction:
    """In `@%p1 add.rn.f32 %f1, %f2, %f3` the guard is %p1, and the suffixes are rn and f32."""

    text: str
    guard: str | None
    opcode: str
    suffixes: tuple[str, ...]
    operands: tuple[str, ...]

    @property
    def type(self):
        return self.suffixes[-1]

    def has(self, *suffixes):
        return any(suffix in self.suffixes for suffix in suffixes)


@dataclass(frozen=True)
class Function:
    name: str
    is_kernel: bool
    results: list[Variable]
    parameters: list[Variable]
    body: list[Variable | Registers | Label | Scope | Instruction]


@dataclass(frozen=True)
class Module:
    variables: list[Variable]
    functions: list[Function]


def parse(text):
    text = re.sub(r"//.*|^\s*\.(?:loc|file)\s.*", "", text, flags=re.MULTILINE)
    variables = _variables("".join(re.findall(r"^\.(?:global|const) .*", text, re.MULTILINE)))
    functions = [
        Function(
            head["name"],
            head["kind"] == "entry",
            _variables(head["results"] or ""),
            _variables(head["parameters"] or ""),
            _body(text, head.end()),
        )
        for head in _FUNCTION.finditer(text)
        if head["opening"] == "{"
    ]
    return Module(variables, functions)


def width(type_):
    """In bits."""
    return 8 if type_ == "pred" else int(type_[1:])


def elements(operand):
    """Those of a vector or of a call's list. Any other operand is its own one element."""
    return re.findall(r"[^\s,{}()]+", operand)


def _variables(text):
    return [
        Variable(
            found["space"],
            found["type"],
            found["name"],
            int(found["count"] or 1),
            tuple(elements(found["values"] or "")),
        )
        for found in _VARIABLE.finditer(text)
    ]


def _body(text, start):
    """The statements up to the brace that closes the function."""
    body, depth = [], 0
    for found in _STATEMENT.finditer(text, start):
        depth += {"{": 1, "}": -1}.get(found[0], 0)
        if depth < 0:
            break
        if not found[0].startswith(".pragma"):
            body.append(_statement(found[0]))
    return body


def _statement(text):
    if text in "{}":
        return Scope(text)
    if text.endswith(":"):
        return Label(text[:-1])
    if found := re.match(r"\.reg\s*\.(\w+)\s+(.*)", text, re.DOTALL):
        return Registers(found[1], tuple(_register_names(found[2])))
    if text.startswith("."):
        if not (variables := _variables(text)):
            raise NotImplementedError(f"the stand-in lacks the declaration {text}")
        return variables[0]
    guard, name, operands = _INSTRUCTION.match(text).groups()
    opcode, *suffixes = name.split(".")
    operands = tuple(_OPERAND.findall(operands))
    return Instruction(" ".join(text.split()), guard, opcode, tuple(suffixes), operands)


def _register_names(text):
    """%r<3> stands for %r0, %r1 and %r2."""
    for name in elements(text):
        stem, _, count = name.removesuffix(">").partition("<")
        yield from (f"{stem}{number}" for number in range(int(count))) if count else [stem]
