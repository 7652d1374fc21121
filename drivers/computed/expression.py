"""Arithmetic on channels, checked for its units when it is read. Nothing in it is ever run as Python."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from drivers.units import dimensions

Values = Mapping[str, float]

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.])"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)?)|\{(?P<braced>[^{}]+)\}|(?P<sign>\*\*|[-+*/^(),]))"
)
_MOST_TOKENS = 200  # bounds the depth of recursion too
_WATER_KN_PER_M3 = 9.81
_PURE = {"exp": math.exp, "ln": math.log, "log10": math.log10}


class Term(NamedTuple):
    """``evaluate`` gives a number of units, each ``size`` base units large."""

    evaluate: Callable[[Values], float]
    size: float
    powers: Mapping[str, float]
    inputs: tuple[str, ...] = ()

    def to(self, size: float) -> Callable[[Values], float]:
        factor, evaluate = float(f"{self.size / size:.13g}"), self.evaluate
        return evaluate if factor == 1 else lambda values: factor * evaluate(values)


def constant(number: float, unit: str = "") -> Term:
    return Term(lambda values: number, *dimensions(unit))


def channel(name: str, unit: str) -> Term:
    return Term(operator.itemgetter(name), *dimensions(unit), (name,))


def parse_expression(text: str, look_up: Callable[[str], Term]) -> Term:
    """Raises ValueError.

    >>> parse_expression("2 + 3 * x^2", lambda name: constant(2.0)).evaluate({})
    14.0
    """
    parser = _Parser(text, look_up)
    try:
        term = parser.sum()
    except ArithmeticError:
        raise ValueError("a power in it is out of all proportion") from None
    parser.expect("")
    if not 0 < term.size < math.inf:
        raise ValueError("a power in it is out of all proportion")
    return term


class _Parser:
    def __init__(self, text: str, look_up: Callable[[str], Term]) -> None:
        self._look_up = look_up
        self._tokens: list[tuple[str, str]] = []
        at, text = 0, text.strip()
        while at < len(text):
            match = _TOKEN.match(text, at)
            if match is None or match.lastgroup is None:
                raise ValueError(f"cannot read it from {text[at:].strip()!r} on")
            self._tokens.append((match.lastgroup, match[match.lastgroup]))
            at = match.end()
        if len(self._tokens) > _MOST_TOKENS:
            raise ValueError("it is too long; split it into several channels")
        self._tokens.append(("sign", ""))

    def take(self, *signs: str) -> str | None:
        kind, text = self._tokens[0]
        return self._tokens.pop(0)[1] if kind == "sign" and text in signs else None

    def expect(self, sign: str) -> None:
        if self.take(sign) is None:
            found = self._tokens[0][1]
            raise ValueError(
                f"an operator is missing before {found!r}"
                if found not in ("", ")", ",")
                else "its brackets or commas do not match"
            )

    def sum(self) -> Term:
        term = self._product()
        while sign := self.take("+", "-"):
            term = _alike(sign, operator.add if sign == "+" else operator.sub, term, self._product())
        return term

    def _product(self) -> Term:
        term = self._factor()
        while sign := self.take("*", "/"):
            term = _multiply(term, self._factor(), 1 if sign == "*" else -1)
        return term

    def _factor(self) -> Term:
        if sign := self.take("-", "+"):
            return _multiply(constant(-1.0 if sign == "-" else 1.0), self._factor(), 1)
        term = self._atom()
        if not self.take("^", "**"):
            return term
        exponent = self._factor()
        if exponent.inputs or exponent.powers:
            raise ValueError("an exponent must be a plain number")
        term = _power(term, exponent.to(1.0)({}))
        return term if term.inputs else term._replace(evaluate=constant(term.evaluate({})).evaluate)

    def _atom(self) -> Term:
        if self.take("("):
            term = self.sum()
            self.expect(")")
            return term
        kind, text = self._tokens.pop(0)
        if kind == "sign":
            raise ValueError(f"a value is missing before {text!r}" if text else "it ends too early")
        if kind == "number":
            if self._tokens[0][0] == "name":
                raise ValueError(
                    f"{text} {self._tokens[0][1]} lacks a *, or is a quantity and goes under constants"
                )
            return constant(float(text))
        if not self.take("("):
            return self._look_up(text)
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")")
        return _call(text, arguments)


def _alike(name: str, combine: Callable[[float, float], float], left: Term, right: Term) -> Term:
    if left.powers != right.powers:
        sides = (", ".join(term.inputs) or "a constant" for term in (left, right))
        raise ValueError(
            f"the two sides of {name!r} have different kinds of unit ({' against '.join(sides)})"
        )
    first, second = left.evaluate, right.to(left.size)
    return Term(
        lambda values: combine(first(values), second(values)), left.size, left.powers, _both(left, right)
    )


def _multiply(left: Term, right: Term, sign: int) -> Term:
    combine = operator.mul if sign > 0 else operator.truediv
    bases = {*left.powers, *right.powers}
    powers = {base: left.powers.get(base, 0) + sign * right.powers.get(base, 0) for base in bases}
    return Term(
        lambda values: combine(left.evaluate(values), right.evaluate(values)),
        combine(left.size, right.size),
        {base: power for base, power in powers.items() if power},
        _both(left, right),
    )


def _power(term: Term, exponent: float) -> Term:
    powers = {base: power * exponent for base, power in term.powers.items() if exponent}
    return Term(
        lambda values: math.pow(term.evaluate(values), exponent), term.size**exponent, powers, term.inputs
    )


def _call(name: str, arguments: list[Term]) -> Term:
    if name not in (known := ("abs", "sqrt", "head", "min", "max", *_PURE)):
        raise ValueError(f"there is no function {name}; there are {', '.join(known)}")
    if len(arguments) != (count := 2 if name in ("min", "max") else 1):
        raise ValueError(f"{name} takes {count} value{'s' * (count > 1)}")
    term = arguments[0]
    if count == 2:
        return _alike(name, min if name == "min" else max, term, arguments[1])
    if name == "abs":
        return term._replace(evaluate=lambda values: abs(term.evaluate(values)))
    if name == "sqrt":
        return _power(term, 0.5)
    if name == "head":
        if term.powers != dimensions("kPa")[1]:
            raise ValueError("head takes a pressure")
        return _multiply(term, constant(_WATER_KN_PER_M3, "kN/m3"), -1)
    if term.powers:
        raise ValueError(f"{name} takes a plain number; divide by a constant that has the same unit")
    function, number = _PURE[name], term.to(1.0)
    return Term(lambda values: function(number(values)), 1.0, {}, term.inputs)


def _both(left: Term, right: Term) -> tuple[str, ...]:
    return tuple(dict.fromkeys(left.inputs + right.inputs))
