"""A nonlinear programme made of named blocks, solved by IPOPT. casadi loads on first use."""

import functools
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.core.arrays import Floats, Ints

Expression: TypeAlias = Any

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,  # It prints a warning where nothing is free to move.
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
        "tol": 1e-8,
        "constr_viol_tol": 1e-7,
        "acceptable_constr_viol_tol": 1e-6,
        "max_iter": 200,
        "mu_strategy": "adaptive",
        "mumps_pivot_order": 0,
        "mumps_permuting_scaling": 0,
        "min_refinement_steps": 0,
        "honor_original_bounds": "yes",
    },
}


@functools.cache
def casadi() -> Any:
    """The casadi module."""
    import casadi

    return casadi


def constant(matrix: sparse.sparray) -> Expression:
    """A sparse matrix as casadi holds it."""
    columns = sparse.csc_array(matrix)
    columns.sum_duplicates()
    pattern = casadi().Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return casadi().DM(pattern, casadi().DM(columns.data))


def picked(vector: Expression, rows: Ints) -> Expression:
    """`vector[rows]`, which stays a column when either is very short."""
    return casadi().vec(vector[rows.tolist()])


@dataclass(eq=False)
class Block:
    """Variables or constraints with their bounds, which may change from one solve to the next.

    A block with a `kind` is a limit on the buses or branches in `rows`; the rest are physics.
    """

    value: Expression
    low: Floats
    high: Floats
    kind: str = ""
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    contingency: str = ""
    start: Floats = field(default_factory=lambda: np.zeros(0))  # only variables have one


@dataclass(eq=False)
class Parameter:
    """Constants whose `values` may change from one solve to the next."""

    symbol: Expression
    values: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """A multiplier is the objective's fall for each unit that an upper bound rises."""

    status: str
    is_optimal: bool
    objective: float
    values: dict[Block, Floats]
    multipliers: dict[Block, Floats]


class NonlinearProgramme:
    """Add variables and constraints, then `minimise` once, then `solve` as often as needed."""

    def __init__(self) -> None:
        self.variables: list[Block] = []
        self.constraints: list[Block] = []
        self._solver: Any = None
        self.parameters: list[Parameter] = []

    def parameter(self, values: ArrayLike) -> Parameter:
        """Add a vector of constants, with these first values."""
        own = np.array(values, dtype=np.float64)
        self.parameters.append(Parameter(casadi().MX.sym("p", len(own)), own))
        return self.parameters[-1]

    def variable(self, start: Floats, low: ArrayLike, high: ArrayLike, **label: Any) -> Block:
        """Add a vector of variables. `label` takes a `Block`'s kind, rows and contingency."""
        symbol = casadi().MX.sym("x", len(start))
        self.variables.append(Block(symbol, *_bounds(symbol, low, high), start=start, **label))
        return self.variables[-1]

    def require(self, value: Expression, low: ArrayLike, high: ArrayLike, **label: Any) -> Block:
        """Add the constraints `low <= value <= high`."""
        self.constraints.append(Block(value, *_bounds(value, low, high), **label))
        return self.constraints[-1]

    def minimise(self, objective: Expression) -> None:
        """Close the model with its objective."""
        parameters = casadi().vertcat(*(one.symbol for one in self.parameters))
        x = _stacked(self.variables)
        g = _stacked(self.constraints)
        problem = {"x": x, "p": parameters, "f": objective, "g": casadi().densify(g)}
        self._solver = casadi().nlpsol("programme", "ipopt", problem, _OPTIONS)

    def solve(self, start: Solution | None = None) -> Solution:
        """Solve with the bounds as they now stand, from `start` where it has values."""
        known = start.values if start else {}
        answer = self._solver(
            x0=np.concatenate([known.get(block, block.start) for block in self.variables]),
            p=np.concatenate([[], *(one.values for one in self.parameters)]),
            lbx=np.concatenate([block.low for block in self.variables]),
            ubx=np.concatenate([block.high for block in self.variables]),
            lbg=np.concatenate([block.low for block in self.constraints]),
            ubg=np.concatenate([block.high for block in self.constraints]),
        )
        report = self._solver.stats()
        return Solution(
            report["return_status"],
            report["success"],
            float(answer["f"]),
            _split(self.variables, answer["x"]) | _split(self.constraints, answer["g"]),
            _split(self.variables, answer["lam_x"]) | _split(self.constraints, answer["lam_g"]),
        )

    def least_violation(self, weights: dict[str, float]) -> dict[Block, Floats] | None:
        """Each limit's values where the excess, weighted by kind, is least; None if unsolved."""
        eased = NonlinearProgramme()
        excess = []
        total = 0.0
        for block in self.variables:
            low, high = (-np.inf, np.inf) if block.kind else (block.low, block.high)
            bounds = _bounds(block.value, low, high)
            eased.variables.append(Block(block.value, *bounds, start=block.start))
        for block in self.constraints:
            if not block.kind:
                eased.require(block.value, block.low, block.high)
        limits = [block for block in self.variables + self.constraints if block.kind]
        for block in limits:
            over, under = (eased.variable(np.zeros(len(block.low)), 0, np.inf) for _ in range(2))
            kept = eased.require(block.value - over.value + under.value, block.low, block.high)
            excess.append((kept, over, under))
            total += weights.get(block.kind, 1.0) * casadi().sum1(over.value + under.value)
        eased.parameters = self.parameters
        eased.minimise(total)
        solution = eased.solve()
        values = solution.values
        found = (values[kept] + values[over] - values[under] for kept, over, under in excess)
        return dict(zip(limits, found, strict=True)) if solution.is_optimal else None


def _bounds(value: Expression, low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    return np.full(value.numel(), low, np.float64), np.full(value.numel(), high, np.float64)


def _stacked(blocks: list[Block]) -> Expression:
    return casadi().vertcat(*(block.value for block in blocks))


def _split(blocks: list[Block], column: Any) -> dict[Block, Floats]:
    ends = np.cumsum([len(block.low) for block in blocks])
    return dict(zip(blocks, np.split(column.full().ravel(), ends[:-1]), strict=True))
