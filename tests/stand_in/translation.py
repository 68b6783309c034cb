"""A module of PTX as C++. Each function becomes one, and a kernel also gets a launcher."""

import re
from pathlib import Path

from stand_in import instructions, ptx
from stand_in.instructions import identifier


def _header(name):
    """A header's text, with that of those which it includes."""
    text = Path(__file__).with_name(name).read_text()
    return re.sub(r'#include "(.+)"', lambda include: _header(include[1]), text)


class Translation:
    def __init__(self, module):
        self.sites = []
        """The text of each instruction, by the number that a fault reports."""
        self._costs = []
        """By basic block: its instructions, and those that are float64."""
        used = {
            element.strip("[]").partition("+")[0]
            for function in module.functions
            for statement in function.body
            for operand in getattr(statement, "operands", ())
            for element in ptx.elements(operand)
        }
        self._used = used
        self.variables = [variable for variable in module.variables if variable.name in used]
        lines = [f"EXPORT u64 {identifier(variable.name)} = 0;" for variable in self.variables]
        lines += [f"{_signature(function)};" for function in module.functions]
        for function in module.functions:
            lines += self._function(function)
        costs = ", ".join(f"{{{every}, {float64}}}" for every, float64 in self._costs)
        lines.append(f"static const Cost costs[] = {{{costs}}};")
        lines += [_launcher(function) for function in module.functions if function.is_kernel]
        sizes = f"#define BLOCKS {len(self._costs)}", f"#define SITES {len(self.sites)}"
        self.source = "\n".join([*sizes, _header("machine.h"), *lines])

    def _function(self, function):
        lines = [f"{_signature(function)} {{", "bool carry = false;", self._new_block()]
        for statement in function.body:
            match statement:
                case ptx.Scope(brace):
                    lines.append(brace)
                case ptx.Label(name):
                    lines.append(f"{identifier(name)}: {self._new_block()}")
                case ptx.Registers(type_, names):
                    used = (identifier(name) for name in names if name in self._used)
                    lines += [f"{type_} {name};" for name in used]
                case ptx.Variable(space, name=name):
                    lines.append(f"{space.upper()}({identifier(name)}, {statement.size});")
                case ptx.Instruction():
                    lines += self._instruction(statement)
        return [*lines, "}"]

    def _instruction(self, instruction):
        yield instructions.translate(instruction, len(self.sites))
        self.sites.append(instruction.text)
        for kind, count in enumerate(instructions.cost(instruction)):
            self._costs[-1][kind] += count
        if instruction.opcode in ("bra", "ret") and instruction.guard:
            yield self._new_block()

    def _new_block(self):
        self._costs.append([0, 0])
        return f"++entered[{len(self._costs) - 1}];"


def _signature(function):
    addresses = (f"u64 {identifier(one.name)}" for one in (*function.results, *function.parameters))
    return f"static void {identifier(function.name)}({', '.join(addresses)})"


def _launcher(kernel):
    addresses = ", ".join(f"arguments[{index}]" for index in range(len(kernel.parameters)))
    one_thread = f"[=] {{ {identifier(kernel.name)}({addresses}); }}"
    return (
        f"EXPORT void launch_{kernel.name}(Machine* on, const u64* arguments, u32 blocks, "
        f"u32 threads) {{ launch(on, costs, blocks, threads, {one_thread}); }}"
    )
