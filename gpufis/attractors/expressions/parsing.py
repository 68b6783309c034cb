"""Parsing a user's expression into a tree. An error shows the text with the place marked.

The syntax is Python's arithmetic, and a few signs as papers print them. Python's own parser would
refuse names such as lambda, and could not mark a place in the text as it was written.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from gpufis._errors import InputError, listed, marked, nearest, shown, suggest
from gpufis._limits import EXPRESSION_NODES
from gpufis.attractors.expressions.tree import FUNCTIONS, Node, apply, constant

CONSTANTS = {"pi": math.pi, "π": math.pi}
_LONGEST = 20 * EXPRESSION_NODES  # the longest expression, in characters
_DEEPEST = 100  # the deepest nesting of brackets, signs and powers
_SIGNS = {"−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
_DIGITS = "[0-9](?:_?[0-9])*"
_TOKEN = re.compile(
    r"(?P<number>0[xX](?:_?[0-9a-fA-F])+|0[oO](?:_?[0-7])+|0[bB](?:_?[01])+"
    rf"|(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+−]?{_DIGITS})?)"
    rf"|(?P<name>{_NAME})|(?P<power>[{_SUPERSCRIPTS}]+)|(?P<comment>#.*)|(?P<sign>\*\*|\S)"
)
_KNOWN_SIGNS = "+", "-", "*", "/", "**", "(", ")", ","


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def parse(text: str, names: Mapping[str, Node]) -> Node:
    """Parses an expression. `names` gives the tree for each variable and parameter."""
    return _Parser(text, names).whole()


def is_name(text: str) -> bool:
    return bool(re.fullmatch(_NAME, text))


def normal_name(name: str) -> str:
    """A name in Unicode's NFKC form, so that variants such as the two phis are one name."""
    return unicodedata.normalize("NFKC", name)


class _Parser:
    """Recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str, names: Mapping[str, Node]) -> None:
        self._text, self._names = text, names
        self._next = self._nodes = self._depth = 0
        if len(text) > _LONGEST:
            self._refuse_length()
        found = (match for match in _TOKEN.finditer(text) if match.lastgroup != "comment")
        self._tokens = [
            _Token(match.lastgroup or "", _SIGNS.get(match[0], match[0]), *match.span())
            for match in found
        ]
        end = self._tokens[-1].end if self._tokens else 0
        self._tokens.append(_Token("end", "", end, end + 1))

    def whole(self) -> Node:
        for token in self._tokens:
            if token.text == "^":
                self._refuse(token, 'write a power as "x**2", not with ^.')
            if token.kind == "sign" and token.text not in _KNOWN_SIGNS:
                self._refuse(
                    token,
                    f"{token.text!a} is not allowed. Use numbers, names, round brackets, "
                    f"+ - * / ** and {', '.join(FUNCTIONS)}.",
                )
        tree = self._sum()
        if (token := self._peek()).kind != "end":
            self._refuse_after_value(token)
        return tree

    def _sum(self) -> Node:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = self._counted(apply(sign, tree, self._product()))
        return tree

    def _product(self) -> Node:
        tree = self._signed()
        while sign := self._take("*", "/"):
            tree = self._counted(apply(sign, tree, self._signed()))
        return tree

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            self._refuse_length()
        if sign := self._take("+", "-"):
            tree = self._counted(self._signed() if sign == "+" else -self._signed())
        else:
            tree = self._power()
        self._depth -= 1
        return tree

    def _power(self) -> Node:
        tree = self._counted(self._atom())
        if self._peek().kind == "power":
            exponent = self._number(self._advance())
            return self._counted(apply("**", tree, exponent))
        return self._counted(apply("**", tree, self._signed())) if self._take("**") else tree

    def _atom(self) -> Node:
        token = self._advance()
        if token.kind == "number":
            return self._number(token)
        if token.kind == "name":
            return self._call(token) if self._peek().text == "(" else self._named(token)
        if token.text != "(":
            self._refuse_syntax(token, "a number or a name is missing here.")
        tree = self._sum()
        self._close(token)
        return tree

    def _number(self, token: _Token) -> Node:
        text = normal_name(token.text).replace("−", "-")
        value = int(text, 0) if text[1:2].lower() in ("x", "o", "b") else float(text)
        if not value < 1e308:
            self._refuse(token, "has a number that is too large.")
        return constant(value)

    def _named(self, token: _Token) -> Node:
        name = normal_name(token.text)
        if name in self._names:
            return self._names[name]
        if name in CONSTANTS:
            return constant(CONSTANTS[name])
        if name in FUNCTIONS:
            self._refuse(token, f"{name} is a function, and needs brackets: {name}(...).")
        if name == "e":
            self._refuse(token, '"e" is not known. Write its powers as exp(x).')
        known = [shown(one) for one in self._names]
        advice = f"The names here are {listed(known)}."
        if len(known) == 1:
            advice = f"The variable here is {known[0]}."
        elif match := nearest(name, self._names):
            advice = f"Did you mean {shown(match)}? {advice}"
        self._refuse(token, f"{shown(name)} is not known. {advice}")

    def _call(self, token: _Token) -> Node:
        name, opening = normal_name(token.text), self._advance()
        if name in self._names or name in CONSTANTS:
            self._refuse(opening, f'{shown(name)} is not a function. A product is "{name}*(...)".')
        if name not in FUNCTIONS:
            advice = suggest("log" if name == "ln" else name, FUNCTIONS)
            self._refuse(token, f"{shown(name)} is not a function. {advice}")
        arguments = []
        while self._peek().text != ")":
            arguments.append(self._sum())
            if not self._take(","):
                break
        self._close(opening)
        if len(arguments) != (wanted := FUNCTIONS[name].nin):
            self._refuse(
                token, f"{name} takes {'one argument' if wanted == 1 else 'two arguments'}."
            )
        return apply(name, *arguments)

    def _close(self, opening: _Token) -> None:
        if self._peek().kind == "end":
            self._refuse_syntax(opening, "this bracket is never closed.")
        if not self._take(")"):
            self._refuse_after_value(self._peek())

    def _peek(self) -> _Token:
        return self._tokens[self._next]

    def _advance(self) -> _Token:
        self._next += 1
        return self._tokens[self._next - 1]

    def _take(self, *signs: str) -> str | None:
        """Consumes the next token and returns its text, if it is one of `signs`."""
        return self._advance().text if self._peek().text in signs else None

    def _counted(self, tree: Node) -> Node:
        self._nodes += 1
        if self._nodes > EXPRESSION_NODES:
            self._refuse_length()
        return tree

    def _refuse_after_value(self, token: _Token) -> NoReturn:
        reasons = {")": "this bracket was never opened.", ",": "a comma is not allowed here."}
        missing = "a sign is missing here. Write a product as 2*x."
        self._refuse_syntax(token, reasons.get(token.text, missing))

    def _refuse_syntax(self, token: _Token, reason: str) -> NoReturn:
        self._refuse(token, f"is not an expression: {reason}")

    def _refuse(self, token: _Token, message: str) -> NoReturn:
        raise InputError(marked(message, self._text, token.start, token.end))

    def _refuse_length(self) -> NoReturn:
        raise InputError(
            f"{shown(self._text)} is too long. The limit is {EXPRESSION_NODES} nodes, "
            f"nested at most {_DEEPEST} deep."
        )
