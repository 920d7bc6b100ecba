"""What the stop test measures a plan against, whatever the model's units and constant costs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import cvxpy as cp
import numpy as np

from qudrc.coupling import Coupling
from qudrc.function import Vector

NOISE = 1e-7  # a variable that is this small beside the largest, or beside 1, is zero
IDLE_SHARE = 1e-2  # of a typical plan: stands in for a variable or a use that is zero
LEAST_WORTH = 1e-4  # of the cost's change from the zero plan, where the cost vanishes


class Scales:
    def __init__(
        self, cost: cp.Expression, coupling: Coupling, variables: Sequence[cp.Variable]
    ) -> None:
        self.cost, self.coupling, self.variables = cost, coupling, variables
        # Uneven, so that differences of entries do not cancel.
        random = np.random.default_rng(0)
        self.patterns = [random.uniform(0.5, 1, v.shape) for v in variables]
        self.cost_at_zero, self.use_at_zero = self._at([0.0] * len(variables))

    @contextmanager
    def plan_kept(self) -> Iterator[None]:
        plan = [variable.value for variable in self.variables]
        try:
            yield
        finally:
            for variable, value in zip(self.variables, plan):
                variable.save_value(value)

    def _at(self, levels: Sequence[float]) -> tuple[float, Vector]:
        """The cost and the use with each variable near its level; 0 where they have no value."""
        with self.plan_kept(), np.errstate(all="ignore"):
            for variable, level, pattern in zip(self.variables, levels, self.patterns):
                variable.save_value(level * pattern)
            try:
                found = np.append(np.asarray(self.cost.value), self.coupling.values())
            except (ValueError, np.linalg.LinAlgError):
                found = np.zeros(1 + self.coupling.size)
        found = np.where(np.isfinite(found), found, 0.0)
        return float(found[0]), found[1:]

    def measure(self) -> tuple[Vector, float]:
        """For the present plan: the size of each use, and of the part of the cost that varies."""
        levels = [float(np.abs(np.asarray(v.value)).max()) for v in self.variables]
        idle = max(levels, default=0) <= NOISE
        largest = 1.0 if idle else max(levels)
        typical_cost, typical_use = self._at(
            [x if x > NOISE * largest else IDLE_SHARE * largest for x in levels]
        )
        sizes = np.maximum(
            self.coupling.term_sizes(),
            IDLE_SHARE * np.abs(typical_use - self.use_at_zero),
        )
        cost = np.asarray(self.cost.value).item()
        change = abs((typical_cost if idle else cost) - self.cost_at_zero)
        return sizes, max(min(abs(cost), change), LEAST_WORTH * change)
