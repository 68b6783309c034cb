"""The C++ for one PTX instruction, in the terms of machine.h, and what it would cost a GPU."""

import re

from stand_in.ptx import elements, width

_SPECIAL = {"tid": "thread.index", "ntid": "thread.count", "ctaid": "thread.block"}
_SPECIAL["nctaid"] = "thread.blocks"
_FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "mad": "{0} * {1} + {2}",
    "div": "{0} / {1}",
    "rem": "{0} % {1}",
    "neg": "-{0}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "complement({0})",
    "abs": "magnitude({0})",
    "min": "lesser({0}, {1})",
    "max": "greater({0}, {1})",
    "fma": "fused({0}, {1}, {2})",
    "rcp": "1 / {0}",
    "sqrt": "__builtin_sqrt({0})",
    "rsqrt": "1 / __builtin_sqrt({0})",
    "ex2": "__builtin_exp2({0})",
    "lg2": "__builtin_log2({0})",
    "copysign": "__builtin_copysign({1}, {0})",
    "cvta": "{0}",
}
_UNDERSTOOD = {"rn", "approx", "full", "ftz", "lo", "to", "global", "local", "const"}
_RELATIONS = {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_RELATIONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rzi": "trunc", "rni": "nearbyint", "rmi": "floor", "rpi": "ceil"}
_ATOMICS = {"add": ("*at + value", "ADD"), "min": ("lesser(*at, value)", "LOWER")}


def translate(instruction, site):
    """`site` numbers the instruction in its module, so that a fault can name it."""
    try:
        code = _translator(instruction)(instruction, site)
    except KeyError:
        raise NotImplementedError(f"the stand-in lacks {instruction.text}") from None
    return f"if ({_read(instruction.guard, 'pred')}) {{ {code} }}" if instruction.guard else code


def cost(instruction):
    """About how many machine instructions it becomes, and how many of those are float64.

    Moves and parameters fold into their users. A division or a root is a short routine.
    """
    opcode = instruction.opcode
    if opcode in ("mov", "cvta") or instruction.has("param"):
        return 0, 0
    count = 1
    if opcode in ("div", "rem") and instruction.type[0] != "f":
        count = 20
    elif opcode in ("div", "rcp", "sqrt") and instruction.has("rn"):
        count = 8
    is_float64 = instruction.has("f64") and opcode not in ("ld", "st", "selp", "neg", "abs")
    return count, count * is_float64


def identifier(name):
    return "ptx_" + re.sub(r"\W", "_", name)


def literal(text):
    """The bits of a number, if the text is one."""
    if re.fullmatch(r"0[fFdD][0-9A-Fa-f]{8,16}", text):
        return int(text[2:], 16)
    if re.fullmatch(r"-?(0x[0-9A-Fa-f]+|\d+)U?", text):
        return int(text.removesuffix("U"), 0) % 2**64
    return None


def _translator(instruction):
    opcode = instruction.opcode
    if instruction.has("cc") or opcode in ("addc", "subc", "madc"):
        return _with_carry
    if opcode in ("mul", "mad") and instruction.has("wide", "hi"):
        return _long_product
    return _TRANSLATORS.get(opcode, _formula)


def _read(operand, type_):
    if operand.startswith("!"):
        return f"!{_read(operand[1:], type_)}"
    if (bits := literal(operand)) is not None:
        return f"as<{type_}>({bits}ull)"
    name, _, axis = operand[1:].partition(".")
    if name in _SPECIAL:  # grids and blocks have one dimension here
        return f"({type_}){_SPECIAL[name] if axis == 'x' else int(name.startswith('n'))}"
    return f"as<{type_}>({identifier(operand)})"


def _write(operand, type_, value):
    return "" if operand == "_" else f"set({identifier(operand)}, ({type_})({value}));"


def _sources(instruction):
    return [_read(operand, instruction.type) for operand in instruction.operands[1:]]


def _result(instruction, value, type_=None):
    return _write(instruction.operands[0], type_ or instruction.type, value)


def _formula(instruction, site):
    sources = _sources(instruction)
    value = _FORMULAS[instruction.opcode].format(*sources)
    if instruction.has("relu"):
        value = f"greater({value}, 0)"
    elif unknown := set(instruction.suffixes[:-1]) - _UNDERSTOOD:
        raise KeyError(unknown)
    check = ""
    if instruction.opcode in ("div", "rem") and instruction.type[0] != "f":
        check = f'if (!{sources[1]}) return fault("integer division by zero", {site}); '
    return check + _result(instruction, value)


def _long_product(instruction, _):
    """The whole of a product, or its upper half."""
    type_, (first, second, *_) = instruction.type, _sources(instruction)
    double = f"{type_[0]}{2 * width(type_)}"
    value, result = f"({double}){first} * {second}", double
    if instruction.has("hi"):
        value, result = f"({value} >> {width(type_)})", type_
    if instruction.opcode == "mad":
        value += f" + {_read(instruction.operands[3], result)}"
    return _result(instruction, value, result)


def _with_carry(instruction, _):
    """One word of a longer sum. A borrow is kept as a carry of 1."""
    bits, opcode = width(instruction.type), instruction.opcode
    word = f"u{bits}"
    terms = [f"(u128){_read(operand, word)}" for operand in instruction.operands[1:]]
    if opcode.startswith("mad"):
        shift = bits * instruction.has("hi")
        terms = [f"(u128)({word})({terms[0]} * {terms[1]} >> {shift})", terms[2]]
    terms += ["carry"] * opcode.endswith("c")
    total = (" - " if opcode.startswith("sub") else " + ").join(terms)
    carry = f"carry = total >> {bits} != 0;" if instruction.has("cc") else ""
    return f"{{ const u128 total = {total}; {_result(instruction, 'total')} {carry} }}"


def _move(instruction, _):
    """A vector on either side is packed into one register, with its first element lowest."""
    targets, sources = map(elements, instruction.operands)
    bits = width(instruction.type) // max(len(targets), len(sources))
    if len(targets) > 1:
        whole = _read(sources[0], instruction.type)
        parts = enumerate(targets)
        return " ".join(_write(part, f"u{bits}", f"{whole} >> {bits * k}") for k, part in parts)
    if len(sources) > 1:
        parts = [f"(u64){_read(part, f'u{bits}')} << {bits * k}" for k, part in enumerate(sources)]
        return _result(instruction, " | ".join(parts))
    return _result(instruction, *_sources(instruction))


def _convert(instruction, _):
    target, (value,) = instruction.suffixes[-2], _sources(instruction)
    for suffix in instruction.suffixes[:-2]:
        if suffix == "sat" and target[0] == "f":
            value = f"lesser(greater((f64){value}, 0.0), 1.0)"
        elif suffix not in ("rn", "ftz"):
            value = f"__builtin_{_ROUNDINGS[suffix]}({value})"
    if instruction.type[0] == "f" and target[0] != "f":
        value = f"saturated<{target}>({value})"
    return _result(instruction, value, target)


def _compare(instruction, _):
    """A relation that ends in u also holds where an operand is NaN."""
    (relation, *_), (a, b) = instruction.suffixes, _sources(instruction)
    unordered = f"({a} != {a} || {b} != {b})"
    tests = {"nan": unordered, "num": f"!{unordered}", "ne": f"{a} < {b} || {a} > {b}"}
    tests |= {name: f"{a} {sign} {b}" for name, sign in _RELATIONS.items()}
    test = tests.get(relation) or f"{unordered} || {tests[relation.removesuffix('u')]}"
    return _result(instruction, test, "pred")


def _select(instruction, _):
    yes, no, _ = _sources(instruction)
    return _result(instruction, f"{_read(instruction.operands[3], 'pred')} ? {yes} : {no}")


def _shift(instruction, _):
    value, count = _sources(instruction)[0], _read(instruction.operands[2], "u32")
    direction = "left" if instruction.opcode == "shl" else "right"
    return _result(instruction, f"shifted_{direction}({value}, {count})")


def _funnel_shift(instruction, _):
    low, high, count = _sources(instruction)
    count = f"({count} & 31)" if instruction.has("wrap") else f"lesser({count}, 32u)"
    both = f"((u64){high} << 32 | {low})"
    left = instruction.has("l")
    return _result(instruction, f"{both} << {count} >> 32" if left else f"{both} >> {count}")


def _bit_field(instruction, _):
    *values, _, _ = _sources(instruction)
    place = [_read(operand, "u32") for operand in instruction.operands[-2:]]
    function = "inserted" if instruction.opcode == "bfi" else "extracted"
    return _result(instruction, f"{function}({', '.join(values + place)})")


def _count_bits(instruction, _):
    function = "leading_zeros" if instruction.opcode == "clz" else "__builtin_popcountll"
    return _result(instruction, f"{function}({_sources(instruction)[0]})", "u32")


def _access(instruction, site, address, count, use, work):
    """Runs `work` with `at` pointing to the checked memory."""
    base, _, offset = address.strip("[]").partition("+")
    space = next((s for s in ("global", "const", "local", "param") if instruction.has(s)), "any")
    if instruction.has("shared"):
        raise KeyError("shared")
    place = f"{_read(base, 'u64')} + {int(offset or 0)}ll"
    type_ = instruction.type
    found = f"in_{space}<{count * width(type_) // 8}, {use}>({place}, {site})"
    return f"{{ {type_}* at = ({type_}*){found}; if (!at) return; {work} }}"


def _load(instruction, site):
    targets, address = elements(instruction.operands[0]), instruction.operands[1]
    work = " ".join(_write(one, instruction.type, f"at[{k}]") for k, one in enumerate(targets))
    return _access(instruction, site, address, len(targets), "READ", work)


def _store(instruction, site):
    address, values = instruction.operands[0], elements(instruction.operands[1])
    work = " ".join(f"at[{k}] = {_read(one, instruction.type)};" for k, one in enumerate(values))
    return _access(instruction, site, address, len(values), "WRITE", work)


def _atomic(instruction, site):
    *result, address, value = instruction.operands
    work = f"const auto value = {_read(value, instruction.type)}; "
    work += _result(instruction, "*at") if result else ""
    formula, use = _ATOMICS[instruction.suffixes[-2]]
    return _access(instruction, site, address, 1, use, f"{work} *at = {formula};")


def _call(instruction, _):
    """A function takes the addresses of its results, and then of its parameters."""
    (name,) = (operand for operand in instruction.operands if not operand.startswith("("))
    lists = (elements(operand) for operand in instruction.operands if operand != name)
    addresses = ", ".join(identifier(variable) for listed in lists for variable in listed)
    return f"{identifier(name)}({addresses}); if (machine->fault) return;"


_TRANSLATORS = {
    "mov": _move,
    "cvt": _convert,
    "setp": _compare,
    "selp": _select,
    "shl": _shift,
    "shr": _shift,
    "shf": _funnel_shift,
    "bfi": _bit_field,
    "bfe": _bit_field,
    "clz": _count_bits,
    "popc": _count_bits,
    "ld": _load,
    "st": _store,
    "atom": _atomic,
    "red": _atomic,
    "call": _call,
    "bra": lambda instruction, _: f"goto {identifier(instruction.operands[0])};",
    "ret": lambda *_: "return;",
    "trap": lambda _, site: f'return fault("a trap", {site});',
}
