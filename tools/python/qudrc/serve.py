"""The calls that make the running script a node's `cost.command`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from qudrc import child
from qudrc.function import Function, Vector

if TYPE_CHECKING:
    import cvxpy


def serve_cvxpy(
    problem: cvxpy.Problem,
    shared: Mapping[str, cvxpy.Expression] | None = None,
    limits: Mapping[str, cvxpy.Expression | ArrayLike] | None = None,
    balances: Mapping[str, cvxpy.Expression | ArrayLike] | None = None,
    **solver_options: Any,
) -> None:
    """Serves a convex problem as this node's part of the cluster's, until the daemon stops.

    All nodes agree on the value of each of `shared`. Each of `limits` sums over the nodes to at
    most 0, and each of `balances` to 0; `z` then holds its price. An expression with several
    entries gives NAME[0], NAME[1], ... The problem's variables come back as `local` in the result.

    `solver_options` go to `Problem.solve`, in place of Clarabel or SCS with tight tolerances. The
    cluster's answer is no more accurate than the local ones.
    """
    try:
        from qudrc.convex import Convex
    except ImportError as error:
        raise child.ModelError(
            f"serve_cvxpy needs CVXPY ({error}): pip install cvxpy"
        ) from None
    model = Convex(problem, shared or {}, limits or {}, balances or {}, solver_options)
    child.serve(model.service())


def serve_function(
    f: Callable[[Vector], float],
    start: ArrayLike,
    gradient: Callable[[Vector], ArrayLike],
    hessian: Callable[[Vector], Any] | None = None,
    names: Sequence[str] | None = None,
) -> None:
    """Serves a smooth function of the shared vector, convex or not, until the daemon stops.

    The solve begins at `start` and ends at a local minimum of the sum over the nodes. Outside its
    domain, `f` returns infinity or NaN. `hessian` may return a SciPy sparse matrix; without it,
    differences of gradients stand in.
    """
    child.serve(Function(f, start, gradient, hessian, names).service())
