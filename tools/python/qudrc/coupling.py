"""The expressions that tie a CVXPY problem to the other nodes', as one named vector."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression

from qudrc.child import ModelError
from qudrc.function import Vector


def _entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def _checked(kind: str, name: str, given: Any) -> cp.Expression:
    where = f'{kind}["{name}"]'
    if isinstance(given, cp.Constraint):
        raise ModelError(f"{where} is a constraint: give its left side less its right")
    expression = given if isinstance(given, cp.Expression) else cp.Constant(given)
    if kind == "limits" and not expression.is_convex():
        raise ModelError(f"{where} must be convex")
    if kind != "limits" and not expression.is_affine():
        raise ModelError(f"{where} must be affine")
    if expression.is_complex():
        raise ModelError(f"{where} must be real: give its two parts apart")
    return expression


def _flat_value(expression: cp.Expression) -> Vector:
    value: Any = expression.value
    dense = value.toarray() if hasattr(value, "toarray") else value
    return np.asarray(dense, dtype=float).ravel()


def _term_sizes(expression: cp.Expression) -> Vector:
    terms = expression.args if isinstance(expression, AddExpression) else [expression]
    return sum((np.abs(_flat_value(term)) for term in terms), np.zeros(expression.size))


class Coupling:
    """Shared variables first, then limits, then balances."""

    def __init__(
        self,
        shared: Mapping[str, Any],
        limits: Mapping[str, Any],
        balances: Mapping[str, Any],
    ) -> None:
        self.parts: list[cp.Expression] = []
        self.names: list[str] = []
        kinds: list[str] = []
        given = {"shared": shared, "limits": limits, "balances": balances}
        for kind, expressions in given.items():
            for name, expression in expressions.items():
                self.parts.append(_checked(kind, name, expression))
                self.names += _entry_names(str(name), self.parts[-1].shape)
                kinds += [kind] * self.parts[-1].size
        if not self.names:
            raise ModelError("give serve_cvxpy shared variables, limits or balances")
        self.size = len(self.names)
        self.is_price = np.array(kinds) != "shared"
        self.is_limit = np.array(kinds) == "limits"
        self.is_curved = np.concatenate(
            [[not p.is_affine()] * p.size for p in self.parts]
        )

    def tie(self, vector: cp.Expression) -> list[cp.Constraint]:
        """Makes `vector` equal to the expressions, or no less than those that are not affine."""
        constraints: list[cp.Constraint] = []
        first = 0
        for part in self.parts:
            own = cp.reshape(part, (part.size,), order="C")
            other = vector[first : first + part.size]
            constraints.append(own == other if part.is_affine() else own <= other)
            first += part.size
        return constraints

    def values(self) -> Vector:
        return np.concatenate([_flat_value(part) for part in self.parts])

    def term_sizes(self) -> Vector:
        """What is left of `power - share` is small only beside `power` and `share`."""
        return np.concatenate([_term_sizes(part) for part in self.parts])
