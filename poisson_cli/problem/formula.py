"""Formulas in the coordinates. They are parsed into a list of array operations, and never run as Python."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.limits import MAX_FORMULA_LENGTH, MAX_FORMULA_NESTING
from poisson_cli.problem.spelling import plain, shown

AXES = ("x", "y", "z")
COORDINATES = ("r", *AXES)  # in the order in which a case has them


def erf(x: np.ndarray) -> np.ndarray:
    from scipy import special  # the import takes longer than most solves

    return special.erf(x)


_Function = Callable[..., np.ndarray]
_FUNCTIONS: dict[str, tuple[_Function, int]] = {
    **{name: (getattr(np, name), 1) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": (erf, 1),
    "abs": (np.abs, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_OPERATORS: dict[str, tuple[_Function, int]] = {
    "or": (np.logical_or, _OR),
    "and": (np.logical_and, _AND),
    "<": (np.less, _COMPARISON),
    "<=": (np.less_equal, _COMPARISON),
    ">": (np.greater, _COMPARISON),
    ">=": (np.greater_equal, _COMPARISON),
    "==": (np.equal, _COMPARISON),
    "!=": (np.not_equal, _COMPARISON),
    "+": (np.add, _SUM),
    "-": (np.subtract, _SUM),
    "*": (np.multiply, _PRODUCT),
    "/": (np.divide, _PRODUCT),
    "^": (np.power, _POWER),
}
_SYNONYMS = {"**": "^", "×": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "π": "pi", "√": "sqrt", "ln": "log"}
_REMEDIES = {
    "&": "write 'and'",
    "|": "write 'or', or abs(...)",
    "=": "compare with ==, <= or >=",
    ",": "write decimals with a point",
    "e": "write exp(...), or 1e-3 without spaces",
}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|[A-Za-z_][A-Za-z_0-9]*|\*\*|[<>=!]=|\S")

# A step pushes a number, pushes a coordinate, or applies a function to the top of the stack.
Step = float | str | tuple[_Function, int]


def run_steps(steps: Sequence[Step], coords: Mapping[str, np.ndarray]) -> np.ndarray:
    stack: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for step in steps:
            if isinstance(step, tuple):
                function, count = step
                stack[-count:] = [np.asarray(function(*stack[-count:]), dtype=float)]
            else:
                # A copy, so that the formula "x" does not hand out the caller's own array.
                stack.append(np.array(coords[step] if isinstance(step, str) else step, dtype=float))
    return stack[0]


@dataclass(frozen=True)
class Formula:
    """Made by `parse_formula`. Two formulas are equal when their texts are."""

    text: str
    variables: frozenset[str] = field(compare=False, repr=False)
    is_condition: bool = field(compare=False, repr=False)
    steps: tuple[Step, ...] = field(compare=False, repr=False)
    _comparisons: tuple[str, ...] = field(compare=False, repr=False)

    def __call__(self, coords: Mapping[str, np.ndarray]) -> np.ndarray:
        """The values at broadcast coordinates. Truth is 1.0 or 0.0, and values that are not finite are returned."""
        return run_steps(self.steps, coords)

    def comparisons(self) -> tuple["Formula", ...]:
        """Each elementary comparison within the formula: the places where its value may jump."""
        return tuple(_Parser(text).formula() for text in self._comparisons)

    def has_finite_constants(self) -> bool:
        """Whether every part without coordinates is finite. x / 9^9^9^9 would otherwise pass for zero."""
        stack: list[float | None] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    arguments = stack[-count:]
                    stack[-count:] = [None if None in arguments else float(function(*arguments))]
                else:
                    stack.append(None if isinstance(step, str) else step)
                if not math.isfinite(stack[-1] or 0):
                    return False
        return True

    def __reduce__(self) -> tuple[Callable[[str], "Formula"], tuple[str]]:
        return parse_formula, (self.text,)


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    if len(text) > MAX_FORMULA_LENGTH:
        raise CaseError(f"the formula has {len(text):,} characters; shorten it to {MAX_FORMULA_LENGTH:,}")
    return _Parser(text.strip()).formula()


class _Token(NamedTuple):
    word: str
    start: int


class _Parser:
    """Precedence climbing. Each method appends its steps and returns whether its value is a condition."""

    def __init__(self, text: str) -> None:
        self.typed = text
        self.text = plain(text)
        words = ((match[0].lower(), match.start()) for match in _TOKEN.finditer(self.text))
        self.tokens = [_Token(_SYNONYMS.get(word, word), start) for word, start in words]
        self.tokens.append(_Token("", len(self.text)))
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []
        self.comparisons: list[str] = []

    def formula(self) -> Formula:
        is_condition = self.expression(_OR)
        self.expect("")
        variables = frozenset(step for step in self.steps if isinstance(step, str))
        return Formula(self.typed, variables, is_condition, tuple(self.steps), tuple(dict.fromkeys(self.comparisons)))

    @property
    def ahead(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1].word

    def binding(self) -> int:
        return _OPERATORS[self.ahead.word][1] if self.ahead.word in _OPERATORS else 0

    def expression(self, weakest: int) -> bool:
        self.depth += 1
        if self.depth > MAX_FORMULA_NESTING:
            self.refuse(f"it is nested more than {MAX_FORMULA_NESTING} deep; simplify it")
        start, first_step = self.ahead.start, len(self.steps)
        is_condition = self.operand(weakest)
        while (binding := self.binding()) >= weakest:
            if binding == _COMPARISON:
                self.chain(start, first_step)
                is_condition = True
                continue
            word = self.take()
            right_is_condition = self.expression(_POWER if binding == _POWER else binding + 1)
            if binding <= _AND and not (is_condition and right_is_condition):
                self.refuse(f"'{word}' needs a comparison on each side, as in x > 0 {word} x < 1")
            self.steps.append((_OPERATORS[word][0], 2))
            is_condition = binding <= _AND
        self.depth -= 1
        return is_condition

    def chain(self, start: int, first_step: int) -> None:
        """a < b < c is a < b and b < c, so the steps of b are repeated."""
        shared: list[Step] = []
        while self.binding() == _COMPARISON:
            compare = _OPERATORS[self.take()][0]
            self.steps += shared
            right_start, right_step = self.ahead.start, len(self.steps)
            self.expression(_SUM)
            self.comparisons.append(self.text[start : self.ahead.start].strip())
            right = self.steps[right_step:]
            self.steps += [(compare, 2), (np.logical_and, 2)] if shared else [(compare, 2)]
            start, shared = right_start, right
            # Chains within chains double at each level.
            if len(self.steps) - first_step > 4 * MAX_FORMULA_LENGTH:
                self.refuse("its chained comparisons are nested too deeply; join them with 'and'")

    def operand(self, weakest: int) -> bool:
        word = self.ahead.word
        if word == "(":
            self.take()
            is_condition = self.expression(_OR)
            self.expect(")")
            return is_condition
        if word == "not" and weakest <= _NOT:
            self.take()
            if not self.expression(_NOT):
                self.refuse("'not' needs a comparison, as in not x > 0")
            self.steps.append((np.logical_not, 1))
            return True
        if word in ("+", "-"):
            self.take()
            self.expression(_SIGN)
            self.steps.append((np.negative if word == "-" else np.positive, 1))
        elif word in _FUNCTIONS:
            self.call(self.take())
        elif word in COORDINATES:
            self.steps.append(self.take())
        elif word == "pi":
            self.take()
            self.steps.append(math.pi)
        elif re.match(r"\.?[0-9]", word):
            self.steps.append(float(self.take().replace("d", "e")))
        elif word.isidentifier() and word not in (*_OPERATORS, "not"):
            remedy = _REMEDIES.get(word, f"use x, y, z, pi or the functions {' '.join(_FUNCTIONS)}")
            self.refuse(f"the name {shown(word)} is unknown; {remedy}")
        else:
            self.unexpected("a number, a name or '('")
        return False

    def call(self, name: str) -> None:
        function, count = _FUNCTIONS[name]
        self.expect("(")
        conditions, commas = [self.expression(_OR)], []
        while self.ahead.word == ",":
            commas.append(self.text[self.ahead.start - 1 : self.ahead.start + 2])
            self.take()
            conditions.append(self.expression(_OR))
        self.expect(")")
        if name in ("min", "max"):
            if not commas:
                self.refuse(f"{name} takes two or more arguments")
            if len(commas) > 1 and any(re.fullmatch("[0-9],[0-9]", comma) for comma in commas):
                self.refuse(f"a comma in {name} may be a decimal comma; write a point, or put a space after it")
            self.steps += [(function, 2)] * len(commas)
            return
        if len(conditions) != count:
            self.refuse(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(conditions)}")
        if name == "where" and not conditions[0]:
            self.refuse("where begins with a comparison, as in where(x > 0, 1, 2)")
        self.steps.append((function, count))

    def expect(self, word: str) -> None:
        found = self.ahead.word
        if found == word:
            self.take()
        elif word != "(" and found not in _REMEDIES and (found == "(" or found[:1].isalnum()):
            self.refuse(
                f"an operator is missing before {shown(found)}; write products with *, and no units inside a formula"
            )
        else:
            self.unexpected(f"'{word}'" if word else "an operator")

    def unexpected(self, wanted: str) -> NoReturn:
        word, start = self.ahead
        found = f"{shown(word)} at character {start + 1}" if word else "the end"
        self.refuse(f"expected {wanted} but found {found}" + (f"; {_REMEDIES[word]}" if word in _REMEDIES else ""))

    def refuse(self, reason: str) -> NoReturn:
        raise CaseError(f"cannot read the formula {shown(self.typed)}: {reason}")
