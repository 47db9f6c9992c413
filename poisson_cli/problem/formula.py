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
from poisson_cli.problem.spelling import plain, plural, shown

AXES = ("x", "y", "z")
COORDINATES = ("r", *AXES)  # in the order in which a case has them


def erf(x: np.ndarray) -> np.ndarray:
    from scipy import special  # the import takes longer than most solves

    return special.erf(x)


_Function = Callable[..., np.ndarray]
# Each with its number of arguments.
_FUNCTIONS: dict[str, tuple[_Function, int]] = {
    **{name: (getattr(np, name), 1) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": (erf, 1),
    "abs": (np.abs, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
# Precedences, from the loosest to the tightest.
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
_MOST_CHAINED_STEPS = 4 * MAX_FORMULA_LENGTH

# A formula is a program for a stack machine. A step pushes a number, pushes a coordinate by its name, or replaces the
# top `count` values by a function of them, given as (function, count).
Step = float | str | tuple[_Function, int]


def run_steps(steps: Sequence[Step], coords: Mapping[str, np.ndarray]) -> np.ndarray:
    """Evaluates a formula's steps at the coordinates, which broadcast against each other."""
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
        stack: list[float | None] = []  # None for a value that depends on a coordinate
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    arguments = stack[-count:]
                    is_constant = None not in arguments
                    stack[-count:] = [float(function(*arguments)) if is_constant else None]
                else:
                    stack.append(None if isinstance(step, str) else step)
                if stack[-1] is not None and not math.isfinite(stack[-1]):
                    return False
        return True

    def __reduce__(self) -> tuple[Callable[[str], "Formula"], tuple[str]]:
        """It is pickled as its text."""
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
    """Parses by precedence climbing.

    The methods that parse a part append its steps, and return whether its value is a condition.
    """

    def __init__(self, text: str) -> None:
        self.typed = text
        self.text = plain(text)
        words = ((match[0].lower(), match.start()) for match in _TOKEN.finditer(self.text))
        self.tokens = [_Token(_SYNONYMS.get(word, word), start) for word, start in words]
        self.tokens.append(_Token("", len(self.text)))  # marks the end
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []
        self.comparisons: list[str] = []

    def formula(self) -> Formula:
        is_condition = self.expression(_OR)
        self.expect("")
        variables = frozenset(step for step in self.steps if isinstance(step, str))
        distinct_comparisons = tuple(dict.fromkeys(self.comparisons))
        return Formula(self.typed, variables, is_condition, tuple(self.steps), distinct_comparisons)

    @property
    def ahead(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1].word

    def precedence(self) -> int:
        """Of the next token, or 0 if it is no operator."""
        if self.ahead.word not in _OPERATORS:
            return 0
        _, precedence = _OPERATORS[self.ahead.word]
        return precedence

    def take_operator(self) -> _Function:
        function, _ = _OPERATORS[self.take()]
        return function

    def expression(self, loosest: int) -> bool:
        """Operands, joined by operators whose precedence is `loosest` or tighter."""
        self.depth += 1
        if self.depth > MAX_FORMULA_NESTING:
            self.refuse(f"it is nested more than {MAX_FORMULA_NESTING} deep; simplify it")
        start = self.ahead.start
        first_step = len(self.steps)
        is_condition = self.operand(loosest)
        while (precedence := self.precedence()) >= loosest:
            if precedence == _COMPARISON:
                self.comparison_chain(start, first_step)
                is_condition = True
                continue
            word = self.ahead.word
            operator = self.take_operator()
            # Powers group from the right, and all other operators from the left.
            right_is_condition = self.expression(_POWER if precedence == _POWER else precedence + 1)
            is_logical = precedence in (_OR, _AND)
            if is_logical and not (is_condition and right_is_condition):
                self.refuse(f"'{word}' needs a comparison on each side, as in x > 0 {word} x < 1")
            self.steps.append((operator, 2))
            is_condition = is_logical
        self.depth -= 1
        return is_condition

    def comparison_chain(self, start: int, first_step: int) -> None:
        """Parses the comparisons after an operand whose text begins at `start`, and its steps at `first_step`.

        a < b < c is a < b and b < c, so the steps of b are repeated.
        """
        middle_steps: list[Step] = []
        while self.precedence() == _COMPARISON:
            compare = self.take_operator()
            self.steps += middle_steps
            right_start = self.ahead.start
            first_right_step = len(self.steps)
            self.expression(_SUM)
            self.comparisons.append(self.text[start : self.ahead.start].strip())
            right_steps = self.steps[first_right_step:]
            self.steps.append((compare, 2))
            if middle_steps:
                self.steps.append((np.logical_and, 2))
            start = right_start
            middle_steps = right_steps
            # Chains within chains double at each level.
            if len(self.steps) - first_step > _MOST_CHAINED_STEPS:
                self.refuse("its chained comparisons are nested too deeply; join them with 'and'")

    def operand(self, loosest: int) -> bool:
        word = self.ahead.word
        if word == "(":
            self.take()
            is_condition = self.expression(_OR)
            self.expect(")")
            return is_condition
        if word == "not" and loosest <= _NOT:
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
            self.steps.append(float(self.take().replace("d", "e")))  # Fortran writes 1d-3
        elif word.isidentifier() and word not in (*_OPERATORS, "not"):
            remedy = _REMEDIES.get(word, f"use x, y, z, pi or the functions {' '.join(_FUNCTIONS)}")
            self.refuse(f"the name {shown(word)} is unknown; {remedy}")
        else:
            self.unexpected("a number, a name or '('")
        return False

    def call(self, name: str) -> None:
        function, count = _FUNCTIONS[name]
        self.expect("(")
        are_conditions = [self.expression(_OR)]  # for each argument
        commas = []  # each with the characters on both sides
        while self.ahead.word == ",":
            commas.append(self.text[self.ahead.start - 1 : self.ahead.start + 2])
            self.take()
            are_conditions.append(self.expression(_OR))
        self.expect(")")
        if name in ("min", "max"):
            if not commas:
                self.refuse(f"{name} takes two or more arguments")
            if len(commas) > 1 and any(re.fullmatch("[0-9],[0-9]", comma) for comma in commas):
                self.refuse(f"a comma in {name} may be a decimal comma; write a point, or put a space after it")
            self.steps += [(function, 2)] * len(commas)
            return
        if len(are_conditions) != count:
            self.refuse(f"{name} takes {count} {plural('argument', count)}, not {len(are_conditions)}")
        if name == "where" and not are_conditions[0]:
            self.refuse("where begins with a comparison, as in where(x > 0, 1, 2)")
        self.steps.append((function, count))

    def expect(self, word: str) -> None:
        found = self.ahead.word
        begins_operand = found == "(" or found[:1].isalnum()
        if found == word:
            self.take()
        elif word != "(" and begins_operand and found not in _REMEDIES:
            remedy = "write products with *, and no units inside a formula"
            self.refuse(f"an operator is missing before {shown(found)}; {remedy}")
        else:
            self.unexpected(f"'{word}'" if word else "an operator")

    def unexpected(self, wanted: str) -> NoReturn:
        word, start = self.ahead
        found = f"{shown(word)} at character {start + 1}" if word else "the end"
        reason = f"expected {wanted} but found {found}"
        if word in _REMEDIES:
            reason += f"; {_REMEDIES[word]}"
        self.refuse(reason)

    def refuse(self, reason: str) -> NoReturn:
        raise CaseError(f"cannot read the formula {shown(self.typed)}: {reason}")
