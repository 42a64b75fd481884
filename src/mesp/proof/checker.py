"""The walk down the tree.

At every moment, each unlisted choice that could exceed the target lies in an open node. At first the root
is open. A step replaces an open node by its children, and must show that nothing above the target is lost.
A child stays open unless the step's cut closes it too. So the bound is proven if no node is open at the end.
"""

from typing import Any

import numpy as np

from mesp.model.arrays import Floats, Indices
from mesp.model.node import Step
from mesp.model.tolerances import entry_error, least_proof_padding
from mesp.proof.claim import Goal
from mesp.proof.cut import CheckedCut, Cut, sides
from mesp.proof.format import Proof
from mesp.proof.lookahead import Batch, Findings, Lookahead
from mesp.proof.rules.protocol import Rejected

_HIGHEST_MULTIPLIER = 1e280  # no sum overflows


class FallsShort(Rejected):
    """A cut is not low enough. In an ill-conditioned node that may be due to rounding."""


def check_tree(goal: Goal, proof: Proof) -> int:
    """The number of steps that were needed. Raises `Rejected`."""
    with np.errstate(all="ignore"):  # a result that is not finite gives no cut
        try:
            return _Walk(goal, [1.0]).through(proof)
        except FallsShort:
            # Every padding gives valid cuts, and a change of it outweighs the rounding.
            return _Walk(goal, [1.0, 0.5, 2.0]).through(proof)


class _Walk:
    def __init__(self, goal: Goal, padding_factors: list[float]) -> None:
        self.goal, self.padding_factors = goal, padding_factors
        self.open: dict[tuple[bytes, bytes], float] = {}
        self.rules = goal.rules
        if self.rules.first_bound > goal.target:
            self.open[_key(goal.keep, goal.free)] = self.rules.first_bound

    def through(self, proof: Proof) -> int:
        with Lookahead(proof, self.examine) as lookahead:
            return self.walk(proof, lookahead)

    def paddings(self, suggested: float) -> list[float]:
        n = len(self.goal.matrix)
        least = least_proof_padding(n) + entry_error(n, self.goal.entry_precision)
        return [min(max(factor * suggested, least), 1.0) for factor in self.padding_factors]

    @np.errstate(all="ignore")
    def examine(self, batches: list[Batch]) -> list[Findings]:
        """The dear part of each step, which does not depend on the others. It runs in another process."""
        findings = [
            {
                place: self.find(step, self.paddings(padding))
                for place, step in enumerate(steps)
                if self.is_dear(step)
            }
            for padding, steps in batches
        ]
        self.goal.check_choices(self.rules.enumerate_rest(self.goal.target))
        return findings

    def is_dear(self, step: Step) -> bool:
        return 0 < self.goal.size - len(step.taken) < len(step.free) and step.kind not in (
            "twins",
            "row",
            "farkas",
        )

    def find(self, step: Step, paddings: list[float]) -> Floats:
        """As `_bounds`. An enumeration has none, and is complete only after `enumerate_rest`."""
        if step.kind == "enumerate":
            self.goal.check_choices(self.rules.enumerate(step, paddings[0], self.goal.target))
            return np.empty(0)
        picks, children = self.goal.size - len(step.taken), _children(step)
        return np.min(
            [_bounds(self.cut(step, padding), picks, step, children) for padding in paddings], axis=0
        )

    def walk(self, proof: Proof, lookahead: Lookahead) -> int:
        number = needed = 0
        for index, (padding, steps) in enumerate(proof.batches()):
            paddings, findings = self.paddings(padding), lookahead.findings(index)
            for place, step in enumerate(steps):
                number += 1
                if (bound := self.open.pop(_key(step.taken, step.free), None)) is None:
                    continue  # an ancestor's cut has closed this node already
                needed += 1
                try:
                    self.take(step, bound, paddings, findings.get(place))
                except Rejected as error:
                    raise type(error)(f"step {number} ({step.kind}): {error}") from None
        self.goal.check_choices(self.rules.enumerate_rest(self.goal.target))
        if self.open:
            raise FallsShort(
                f"the steps do not cover every choice: nodes left open: {len(self.open)}, "
                f"with bounds up to {max(self.open.values()):.12g}"
            )
        return needed

    def take(self, step: Step, inherited: float, paddings: list[float], found: Floats | None) -> None:
        goal, picks = self.goal, self.goal.size - len(step.taken)
        if picks in (0, len(step.free)):
            return goal.check_choices([np.concatenate([step.taken, step.free[:picks]])[None]])
        if found is None and self.is_dear(step):
            found = self.find(step, paddings)
        if step.kind == "enumerate":
            return None
        children = _children(step)
        if found is not None:
            lost, *bounds = found
        elif step.kind == "twins":
            self.check_twins(step)
            lost, bounds = -np.inf, [np.inf] * len(children)
        else:
            # Choices that meet the constraints leave a slack of at least 0 in any sum of them.
            slack = self.slack(step, self.multipliers(step))
            lost, *bounds = np.where(_bounds(slack, picks, step, children) < 0, -np.inf, np.inf)
        if not lost <= goal.target:
            raise FallsShort(f"it drops choices that are only shown to be worth at most {lost:.12g}")
        for fixings, bound in zip(children, bounds, strict=True):
            taken, free = np.concatenate([step.taken, step.free[fixings > 0]]), step.free[fixings == 0]
            if 0 <= goal.size - len(taken) <= len(free) and not bound <= goal.target:
                self.open[_key(taken, free)] = min(inherited, bound)

    def cut(self, step: Step, padding: float) -> Cut:
        """A cut on the values of the node's choices that meet the side constraints."""
        if not (len(step.witness) and len(self.goal.limits)):
            return self.rules.cut(step, step.witness, padding)
        if (own := len(step.witness) - len(self.goal.limits)) < 0:
            raise Rejected("its witness has the wrong length")
        cut = self.rules.cut(step, step.witness[:own], padding)
        slack = self.slack(step, step.witness[own:].clip(0, _HIGHEST_MULTIPLIER))
        return cut._replace(constant=cut.constant + slack.constant, slopes=cut.slopes + slack.slopes)

    def multipliers(self, step: Step) -> Floats:
        count = len(self.goal.limits)
        if len(step.witness) != (1 if step.kind == "row" else count):
            raise Rejected("its witness has the wrong length")
        if step.kind == "row":
            return (np.arange(count) == step.witness[0]).astype(float)
        return np.maximum(step.witness, 0) / step.witness.max(initial=0)

    def slack(self, step: Step, multipliers: Floats) -> CheckedCut:
        """multipliers·(limits − rows·x) as a cut. The limits' tolerance outweighs its rounding."""
        used = np.flatnonzero(multipliers)
        row = multipliers[used] @ self.goal.rows[used]
        return CheckedCut(multipliers[used] @ self.goal.limits[used] - row[step.taken].sum(), -row[step.free])

    def check_twins(self, step: Step) -> None:
        if self.goal.top > 1 or step.fixings is None or len(step.witness) % 2 or (step.fixings > 0).any():
            raise Rejected("twins may only be left out, and only if one choice is asked for")
        originals = dict(step.witness.reshape(-1, 2).tolist())
        staying = set(step.free[step.fixings == 0].tolist())
        for copy in step.free[step.fixings < 0].tolist():
            original = int(originals[copy]) if originals.get(copy) in staying else -1
            columns = self.goal.rows.T
            is_alike = original >= 0 and np.array_equal(columns[copy], columns[original])
            if not (is_alike and self.rules.can_replace(original, copy)):
                raise Rejected(f"variable {copy} is not a copy of one that stays")


def _key(taken: Indices, free: Indices) -> tuple[bytes, bytes]:
    return np.sort(taken).tobytes(), free.tobytes()


def _children(step: Step) -> list[Any]:
    """Each as fixings of the step's free variables."""
    if step.fixings is None:
        return []
    if len(step.fixings) != len(step.free) or step.branch >= len(step.free):
        raise Rejected("its fixings or its branch do not fit its node")
    if step.branch < 0:
        return [step.fixings]
    if step.fixings[step.branch]:
        raise Rejected("it branches on a variable that it has fixed")
    children = [step.fixings.copy(), step.fixings.copy()]
    children[0][step.branch], children[1][step.branch] = -1, 1
    return children


def _bounds(cut: Cut, picks: int, step: Step, children: list[Any]) -> Floats:
    """A bound on the choices that the step drops, and then one on each child."""
    if_taken, if_left = sides(cut, picks)
    whole = np.maximum(if_taken, if_left).min()
    if not children:
        return np.array([whole])
    lost = np.where(step.fixings > 0, if_left, if_taken)[step.fixings != 0].max(initial=-np.inf)
    kept = [np.where(child > 0, if_taken, if_left)[child != 0].min(initial=np.inf) for child in children]
    return np.minimum([lost, *kept], whole)
