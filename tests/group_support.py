"""Small problems with groups, errors of sensors or a free size, and their answers by enumeration."""

import itertools

import numpy as np
from scipy.optimize import LinearConstraint
from support import random_covariance


def plain_value(C, read, objective, sensor_std=None, targets=(), weights=None):
    """Of reading these variables."""
    read = [i for i in read if C[i, i] > 0 or objective == "entropy"]
    errors = np.zeros(len(C)) if sensor_std is None else np.asarray(sensor_std)
    own = (C + np.diag(errors**2))[np.ix_(read, read)]
    if objective == "entropy":
        sign, value = np.linalg.slogdet(own)
        return value - (0 if sensor_std is None else 2 * np.log(errors[read]).sum()) if sign > 0 else -np.inf
    targets = list(targets) or list(range(len(C)))
    cross, prior = C[np.ix_(read, targets)], C[np.ix_(targets, targets)]
    explained = cross.T @ np.linalg.pinv(own, 1e-11, hermitian=True) @ cross
    if objective == "information":
        return np.linalg.slogdet(prior)[1] - np.linalg.slogdet(prior - explained)[1]
    weights = (np.ones(len(C)) if weights is None else weights)[targets]
    return weights @ explained.diagonal() / (weights @ prior.diagonal())


def ranked(C, s, *, objective, groups=None, keep=(), exclude=(), constraints=None, top=None, **aim):
    """Pairs of a value and a choice, for every allowed choice, the best first."""
    groups = np.arange(len(C)) if groups is None else np.asarray(groups)
    barred = {*exclude, *groups[list(aim.get("targets", ()))]}
    allowed = [g for g in range(groups.max() + 1) if g not in barred and C.diagonal()[groups == g].any()]
    found = []
    for size in [s] if s else range(1, len(allowed) + 1):
        for choice in itertools.combinations(allowed, size):
            sums = None if constraints is None else constraints.A[:, choice].sum(axis=1)
            if set(keep) <= set(choice) and (
                sums is None or ((constraints.lb <= sums) & (sums <= constraints.ub)).all()
            ):
                found.append(
                    (plain_value(C, np.flatnonzero(np.isin(groups, choice)), objective, **aim), choice)
                )
    return sorted((one for one in found if one[0] > -np.inf), reverse=True)


def grouped_case(seed, count=8):
    """A matrix, a size and the options of `solve`. Seeds go through every mix of the three mechanisms."""
    rng = np.random.default_rng(seed)
    has_groups, has_errors, is_free = (bool((seed % 7 + 1) & bit) for bit in (1, 2, 4))
    objective = ["variance", "information", "entropy"][seed // 7 % (2 if is_free else 3)]
    sizes = rng.integers(rng.integers(1, 4), 4, count) if has_groups else np.ones(count, dtype=int)
    groups = rng.permutation(np.repeat(np.arange(count), sizes)) if has_groups else np.arange(count)
    n = len(groups)
    units = np.exp(rng.normal(0, rng.choice([0, 1]), n))
    C = (
        (random_covariance(rng, n, rng.integers(2, n + 2)) + np.diag(rng.uniform(0.02, 0.5, n)))
        * units
        * units[:, None]
    )
    options = {"objective": objective, "top": int(rng.choice([1, 1, 3]))}
    order = rng.permutation(count).tolist()
    if rng.random() < 0.2:  # a constant
        constant = np.flatnonzero(groups == order[3])[0]
        C[constant], C[:, constant] = 0, 0
    if objective == "variance" and rng.random() < 0.3:  # a variable that is listed twice
        first, second = (np.flatnonzero(groups == g)[0] for g in order[4:6])
        C[second] = C[first]
        C[:, second] = C[:, first]
    options |= {"groups": groups} if has_groups else {}
    options |= {"sensor_std": rng.uniform(0.1, 1, n) * units} if has_errors else {}
    options |= {"keep": order[:1]} if rng.random() < 0.3 else {}
    options |= {"exclude": order[1:2]} if rng.random() < 0.3 else {}
    if objective == "information" or (objective == "variance" and rng.random() < 0.4):
        options["targets"] = np.flatnonzero(groups == order[2]).tolist()
    if objective == "variance" and rng.random() < 0.5:
        options["weights"] = rng.uniform(0.1, 2, n)
    size = int(rng.integers(1, count - 3))
    if is_free or rng.random() < 0.5:
        rows = np.array([rng.integers(1, 6, count), rng.integers(-1, 2, count)])
        options["constraints"] = LinearConstraint(
            rows, [-np.inf, -1], [2.5 * size + 0.25, rng.integers(0, 4)]
        )
    return C, None if is_free else size, options
