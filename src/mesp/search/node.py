"""A node of the tree, and the record of what was done with one."""

from typing import Any, NamedTuple

from mesp.arrays import Floats, Indices


class Node(NamedTuple):
    """The choices that hold all of `taken` and the rest from `free`."""

    bound: float
    taken: Indices
    free: Indices  # ascending
    start: Floats  # the relaxation's state over `free`; see kernels/relaxation.pyx


class Step(NamedTuple):
    """Why a node was closed, or how it was replaced by its children: one line of a proof.

    | kind      | witness |
    |-----------|---------|
    | leaf      | none: the node holds one choice or none |
    | twins     | pairs (copy, original) |
    | row       | the index of the side constraint that closes the node or fixes its variables |
    | farkas    | prices at which the rows, added up, rule out every choice |
    | enumerate | none: Hadamard's inequality closes every branch of a plain enumeration |
    | hadamard  | none: the cut's slopes are the logarithms of the conditional variances |
    | linx      | a, b and prices, for the node's matrix scaled by `reductions.unit_scale` |
    | fact      | x, d, a layer without meaning, and prices, likewise; D only scales |
    | aug-fact  | the same, where D is also the shift |

    With "-complement", the last two are for the inverse of that matrix, and x is the share left out.

    A linx step also probes. Let z_j = T C e_j and t_j = T e_j, let g be the slopes with gains and prices, U
    the cut's bound, ν midway between the last slope in and the first out, w_j = exp(2 min(g_j − ν, 0)) and
    v_j = exp(2 min(ν − g_j, 0)). Projecting y = z_i out of the other vectors bounds taking i by

        U + min(g_i − ν, 0) + ½ Σ_{j≠i} log max(w_j sin²(y, z_j), v_j sin²(y, t_j)),

    and y = t_i, with min(ν − g_i, 0), bounds those that leave it. Each side counts at the lower of this and
    Theorem 6's bound, and the node at the least, over i, of the higher of i's two sides.
    """

    taken: Indices
    free: Indices
    kind: str
    witness: Any = None
    fixings: Any = None  # for each free variable 1 (in), -1 (out) or 0; None if the node is closed
    branch: int = -1  # the position in `free` that the two children decide; -1 if there is one child
