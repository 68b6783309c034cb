"""The parser against Python's own, under fuzzing, and the kernels' functions against NumPy's."""

import random
import re

import numpy as np
import pytest

from gpufis import Custom, GpufisError
from gpufis.attractors.expressions.calculus import jacobian
from gpufis.attractors.expressions.code import Coder
from gpufis.attractors.expressions.parsing import parse
from gpufis.attractors.expressions.tree import FUNCTIONS, evaluate, variable

NAMES = {name: variable("value", k) for k, name in enumerate(["x", "lambda", "α"])}
VALUES = np.random.default_rng(0).uniform(0.1, 2, (3, 20))
CPP_WORD = re.compile(r"const|real|next|value|constants|raised|t\d+|\d+|math_[a-z2]+")
PIECES = [
    *["lambda", "pi", "sin", "atan2", "foo", "__import__", "2.5", "1e9", "1e999", "0x1f", "1_0"],
    *"xα1²³−·×π٣½",
    *"+-*/(),.^=<[]{}'\"\\;:#@%!& \n\t\0\ud800",
    *["**", "//", "/*", "*/", "if", "sin(", "x*", "x+"],
]


def value_of(text):
    return evaluate([parse(text, NAMES)], {"value": VALUES})[0]


def random_text(choose, depth):
    """A sound expression, with brackets left out at random so that precedence matters."""
    if not depth:
        return choose.choice(["x", "x", "α", "pi", "0.", "1.", "2.", ".5", "3.25e-1"])
    left, right = (random_text(choose, choose.randrange(depth)) for _ in range(2))
    name = choose.choice([*FUNCTIONS])
    arguments = ", ".join([left, right][: FUNCTIONS[name].nin])
    sign = choose.choice(["+", "-", "*", "/", "**"])
    forms = f"{left} {sign} {right}", f"({left}){sign}({right})", f"-{left}", f"{name}({arguments})"
    return choose.choice(forms)


def test_sound_expressions_have_python_s_values():
    choose, compared = random.Random(0), 0
    names = FUNCTIONS | {"x": VALUES[0], "α": VALUES[2], "pi": np.float64(np.pi), "n": np.float64}
    for _ in range(1500):
        text = random_text(choose, 5)
        with np.errstate(all="raise"):
            try:
                wanted = eval(re.sub(r"(?<!\w)(\d*\.\d*(e-1)?)", r"n(\1)", text), names)
            except FloatingPointError:
                continue
        if "atan2" not in text:  # which tells -0 from 0
            np.testing.assert_allclose(value_of(text), wanted, rtol=1e-13, err_msg=text)
            compared += 1
    assert compared > 700


def test_any_text_is_refused_clearly_or_becomes_our_own_words():
    choose, refusals = random.Random(1), []
    for _ in range(6000):
        pieces = re.findall(r"\w+|\W", random_text(choose, 3))
        for _ in range(choose.randint(1, 3)):
            at = choose.randint(0, len(pieces))
            pieces[at : at + choose.randint(0, 1)] = choose.choices(PIECES, k=choose.randint(0, 2))
        try:
            tree = parse("".join(pieces), NAMES)
        except GpufisError as error:
            refusals.append(str(error))
            continue
        code = Coder().statements([tree, *jacobian([tree], [NAMES["x"]])], "next")
        assert all(map(CPP_WORD.fullmatch, re.findall(r"\w+", code))), code
        assert re.fullmatch(r"[\w =;()\[\]<>?:,+*/-]*", code, re.ASCII)
    assert 1000 < len(refusals) < 5500
    assert all(message.endswith("^") for message in refusals)


@pytest.mark.parametrize(
    ("printed", "plain"),
    [
        ("α·x − 2×π", "α*x - 2*pi"),
        ("−x² + lambda¹⁰", "-x**2 + lambda**10"),
        ("\N{MATHEMATICAL ITALIC SMALL ALPHA}*x  # a comment\n + 1", "α*x + 1"),
        ("1e−3*x", "0.001*x"),
    ],
)
def test_signs_as_papers_print_them(printed, plain):
    assert parse(printed, NAMES) is parse(plain, NAMES)


@pytest.mark.parametrize(
    ("text", "marks", "reason"),
    [
        ("0.5*x +", "       ^", "a number or a name is missing"),
        ("0.5*(x", "    ^", "never closed"),
        ("x/2)", "   ^", "never opened"),
        ("0.5x", "   ^", "Write a product as 2*x"),
        ("2*lamda", "  ^^^^^", 'Did you mean "lambda"?'),
        ("1 + ln(x)", "    ^^", 'Did you mean "log"?'),
        ("α(x + 1)", " ^", 'A product is "α*(...)"'),
        ("x^2", " ^", "x**2"),
        ("e**x", "^", "exp(x)"),
        ("min(x)", "^^^", "takes two arguments"),
    ],
)
def test_a_mistake_is_marked(text, marks, reason):
    with pytest.raises(GpufisError, match=re.escape(reason)) as caught:
        parse(text, NAMES)
    assert str(caught.value).splitlines()[1:] == [f"    {text}", f"    {marks}"]


@pytest.mark.parametrize(
    "text", ["+".join("x" * 501), "-" * 3000 + "x", "(" * 200 + "x" + ")" * 200]
)
def test_an_expression_has_a_limit(text):
    with pytest.raises(GpufisError, match="The limit is 1000 nodes"):
        parse(text, NAMES)


CALLS = [f"{name}({', '.join(['x/3', 'α - 1'][: call.nin])})" for name, call in FUNCTIONS.items()]


@pytest.mark.parametrize("text", [*CALLS, "x**α", "α**x", "x**-3", "α/x", "atan2(α, x)"])
def test_derivatives_are_the_slopes_of_the_values(text):
    tree, step = parse(text, NAMES), np.array([[1e-6], [0], [0]])
    (slope,) = evaluate(jacobian([tree], [NAMES["x"]]), {"value": VALUES})
    above, below = (evaluate([tree], {"value": VALUES + way * step})[0] for way in (1, -1))
    np.testing.assert_allclose(slope, (above - below) / 2e-6, rtol=1e-7, atol=1e-9)


def test_the_kernels_functions_are_good_to_rounding(backend):
    """A map that ignores z is its own attractor. Each component is a group of the functions."""
    texts = [
        "sin(1e5*X) + 2*cos(3e12*X)",
        "tan(1.5*X)",
        "exp(200*X)",
        "log(1e-300 + X**16) + log(1.5 + X)/7",
        "4 + tanh(30*X) + sinh(X)*cosh(X)",
        "9 + asin(X) + 2*acos(X) + atan(50*X) + atan2(X, -0.3)",
        "(1.01 + X)**2.7 + 3**X + sqrt(1 + X)",
        "3 + abs(X) + sign(X)/2 + min(X, 0.2)*max(X, -0.4)",
    ]
    curve, places = Custom(x=[-1, 0, 1], map=texts), np.arange(-511, 512, 2) / 512
    for k, text in enumerate(texts):
        wanted = eval(text, FUNCTIONS | {"X": places})
        found = curve(places, component=k, backend=backend)
        np.testing.assert_allclose(found, wanted, rtol=1e-14, atol=2e-15 * (k == 0), err_msg=text)
