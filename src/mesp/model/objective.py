"""What the search needs of an objective. docs/architecture.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from mesp.model.arrays import Floats, Indices, Mask
from mesp.model.constraints import Constraints
from mesp.model.incumbents import Incumbents
from mesp.model.node import Node, Step
from mesp.model.problem import Problem

BRIEF_WORK = 1e5  # a step of no more work is begun whatever the time


class Strategy(Protocol):
    """One way to bound and branch. It must be hashable, and fit to pickle."""

    @property
    def name(self) -> str:
        """Checkpoints store it."""


@dataclass(frozen=True)
class Lineup:
    """The strategies that suit a node. Those that race each grow a tree until one is clearly ahead."""

    root: Strategy  # fixes variables before the race, and never branches
    favourite: Strategy  # starts alone
    challengers: tuple[Strategy, ...] = ()
    first_work: float = 1e3  # of each, in the race's first round
    rounds_alone: int = 4  # for the favourite: most problems are done before the others could start


class Meter(Protocol):
    """Counts work in units of about a microsecond, from sizes alone, so that a search repeats exactly."""

    work: float


class Halt(np.ndarray):
    """One C int, which compiled code reads without the GIL, in a search that has a clock."""

    affordable: Callable[[float], float]
    round_work: float  # the flag is set while there is still time for this much

    def __new__(cls, affordable: Callable[[float], float]) -> "Halt":
        flag = np.zeros(1, dtype=np.intc).view(cls)
        flag.affordable, flag.round_work = affordable, 0.0
        return flag


def affordable(halt: Any, work: float) -> float:
    """As much of this work as can end in the time left. A plain flag knows no time."""
    return halt.affordable(work) if isinstance(halt, Halt) else work


def may_begin(halt: Any, work: float, round_work: float = 0.0) -> bool:
    """Whether `work` can end in the time left. If not, the tree is halted.

    A step that then goes on in rounds is halted before the first of them that would end late.
    """
    if halt[0] or affordable(halt, work) < work:
        halt[0] = 1
    elif isinstance(halt, Halt):
        halt.round_work = round_work
    return not halt[0]


class NodeSolver(Protocol):
    """Bounds and splits nodes by one strategy. Each thread has its own."""

    layers: int  # a node's start holds this many numbers for each free variable, then one for each row
    meter: Meter
    pruned_bound: float  # rises to cover all that is dropped, but for the choices offered to the incumbents
    steps: list[Step]  # what was done, for a proof, if the solver records

    def expand(self, node: Node) -> list[Node]:
        """The nodes that take this one's place, the more promising last.

        | result | meaning |
        |---|---|
        | none | no choice in the node beats the incumbents' threshold, or all that do were offered to them |
        | one | variables were fixed; only the root's strategy may fix none |
        | the node itself | the tree was halted before any work on it |
        | two | the node was split on a variable |
        """

    def warm_up(self, node: Node, guess: Floats) -> Floats:
        """A start for a node that has none. `guess` is a rough x, or all zero."""

    def guess(self, node: Node) -> Floats:
        """The rough x that a node's start holds."""


class Growth(Protocol):
    """A choice that grows by one variable at a time."""

    @property
    def scores(self) -> Floats:
        """For every variable; the highest would add the most."""

    @property
    def is_independent(self) -> Mask:
        """For every variable, whether its score is more than rounding noise."""

    def add(self, variable: int) -> None:
        """Take the variable, and update the scores."""


class Heuristics(Protocol):
    """The moves from which good choices are built. Nothing that is proven rests on them."""

    restart_worth: float  # of a unit of work on restarts, in units of work on the tree

    def growth(self) -> Growth:
        """An empty choice."""

    def swap_gains(self, choice: Indices, outside: Indices) -> Floats:
        """The rise in value on swapping each member (row) for each outsider (column); -inf for no value."""

    def swap_walk(self, keep: Indices, free: Indices, start: Indices, tenures: Indices) -> Indices:
        """The best choice, sorted, on a walk of swaps that meet the constraints: one for each row of tenures.

        A swap freezes the variable that enters, and the one that leaves, for that row's numbers of steps,
        unless moving them sets a record. A row of zeros allows only a swap that does.
        """

    def swap_work(self, free_count: int) -> float:
        """The work of one step of such a walk."""


@dataclass(frozen=True)
class Words:
    """How results of an objective are put to a reader."""

    title: str  # of a plot of the value
    quantity: str  # on an axis
    value: str  # beside the figure
    definition: str  # under a report
    amount: Callable[[float], str]  # a difference of two values
    room_left: Callable[[float, float, int], str]  # what a value and a bound mean for a choice of some size
    by_size: str = ""  # under a plot of the value against the size


class Fingerprint(NamedTuple):
    """All that defines an objective beside the matrix. Proofs and checkpoints state it."""

    name: str
    targets: list[int]
    weights: Floats  # empty if there are none
    noise: float = 0.0  # the share by which the variances of dependent readings are raised
    noisy: Sequence[int] = ()  # those readings; none are named if all are noisy
    trend: Floats = np.empty((0, 0))  # columns that span the unknown mean


class Objective(ABC):
    """A function of a choice, to be maximised. It is sent to other machines, so it keeps no labels."""

    name: str
    words: Words
    gap_is_relative: bool  # the option `gap` is a share of the value, which is then never 0
    redundancy: str  # members that nearly determine each other are "fatal", "useless" or "useful"
    all_strategies: Mapping[str, Strategy]  # by name
    takes: tuple[str, ...] = ()  # of the options "targets" and "weights"
    serves = "dense"  # or "computed": a covariance that is computed on demand; or "trend": an unknown mean
    restarts_before_the_root = 0  # where its bound takes long, a good choice should not wait for it
    most_formed = 0  # variables; up to so many, the dense objective of this name does better

    @abstractmethod
    def __init__(self, problem: Problem) -> None:
        """Raises `InputError` if the problem makes no sense for this objective."""

    @abstractmethod
    def value(self, choice: Indices) -> float:
        """Accurate to `tolerances.VALUE_ACCURACY`; -inf if the choice has none."""

    @abstractmethod
    def value_range(self, keep: Indices, free: Indices, size: int) -> tuple[float, float]:
        """A floor that every choice with a value is above, and a bound that none exceeds."""

    @abstractmethod
    def heuristics(self, instance: Any) -> Heuristics:
        """For the `Instance` that holds this objective."""

    @abstractmethod
    def strategies(self, node: Node) -> Lineup:
        """Asked of the root, and again once its variables are fixed."""

    def node_solver(
        self, instance: Any, strategy: Any, incumbents: Incumbents, halt: Any, records: bool
    ) -> NodeSolver:
        """By default the strategy makes it. `halt` is an array of one C int.

        Once that is set, long loops should return. A long step that cannot look at it asks `may_begin` first.
        """
        return strategy.solver(instance, incumbents, halt, records)

    def presolve(self, root: Node, constraints: Constraints, top: int) -> Step | None:
        """A step that leaves out variables without which the `top` best values stay the same."""
        return None

    def doubts(self, choice: Indices, gap: float) -> list[str]:
        """Notes on what rounding leaves unsure about an answer."""
        return []

    def details(self, choice: Indices) -> dict[str, Any]:
        """Further attributes of the `Solution`, by name."""
        return {}

    def fingerprint(self) -> Fingerprint:
        """For proofs and checkpoints."""
        return Fingerprint(self.name, [], np.empty(0))
