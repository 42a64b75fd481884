"""The covariance of standardised readings, shrunk as far as best predicts rows that were held out.

Strengths are handled as odds λ / (1 − λ): imaginary rows of uncorrelated stations for each real row.
"""

import itertools
from collections.abc import Callable

import numpy as np

from mesp.covariance.estimation.em import Fitter, Gaussian
from mesp.covariance.estimation.gaps import GappyRows
from mesp.covariance.options import Tracker
from mesp.model.arrays import Floats, Mask

_FOLDS = 5
_RUNG = 4.0  # the ratio of one strength to the next
_FIRST_RUNG, _HIGHEST_RUNG, _LOWEST_RUNG = -1, 3, -10
_NEGLIGIBLE_DEVIANCE = 0.5  # over all held-out rows; a likelihood-ratio test needs 4
# Work is limited by modelled multiplications, never by the clock, so that results can be repeated.
_FOLD_BUDGET, _FINAL_BUDGET, _SPECTRUM_BUDGET = 3e8, 2e10, 5e10
_TRIAL_STEPS, _TRIAL_GAIN = 8, 1e-3
_FINAL_STEPS, _FINAL_GAIN = (20, 400), 1e-12
_LEAST_ENERGY = 1e-13  # of the largest; a weaker axis is rounding
_SEARCH_SHARE, _USUAL_TRIALS = 0.6, 20  # only for the progress bar


def shrunk_covariance(
    readings: Floats, shrinkage: float | None, progress: Tracker
) -> tuple[Floats, Floats, float]:
    """The mean, the covariance with divisor N, and the shrinkage. Columns have mean 0 and mean square 1."""
    if not np.isnan(readings).any():
        if shrinkage is None:
            shrinkage = choose_without_gaps(readings)
        covariance = readings.T @ readings
        covariance *= (1 - shrinkage) / len(readings)
        np.fill_diagonal(covariance, 1)
        return np.zeros(len(covariance)), covariance, shrinkage
    if shrinkage == 1:
        return np.zeros(readings.shape[1]), np.eye(readings.shape[1]), 1.0

    fitter, done = Fitter(readings), 0.0
    if shrinkage is None:
        trials = itertools.count(1)
        shrinkage, model = _choose_with_gaps(
            readings,
            fitter.step_cost,
            lambda: progress(_SEARCH_SHARE * (1 - np.exp(-next(trials) / _USUAL_TRIALS))),
        )
        done = _SEARCH_SHARE
    else:
        model = fitter.first_guess()
    steps = int(np.clip(_FINAL_BUDGET / fitter.step_cost, *_FINAL_STEPS)) * (1 if done else 2)
    shares = iter(np.linspace(done, 1, steps))
    model = fitter.fit(model, shrinkage, steps, _FINAL_GAIN, lambda: progress(next(shares)))
    return model.mean, model.covariance, shrinkage


def _held_out(readings: Floats, affordable: float) -> list[Mask]:
    """Every fifth row, in as many ways as can be afforded. A row's adjacent copies stay with it."""
    differs = (np.nan_to_num(readings[1:]) != np.nan_to_num(readings[:-1])).any(axis=1)
    rank = np.concatenate([[0], np.cumsum(differs)])
    folds = min(_FOLDS, rank[-1] + 1)
    return [(rank + folds // 2) % folds == fold for fold in range(int(np.clip(affordable, 1, folds)))]


def choose_without_gaps(readings: Floats) -> float:
    """One decomposition of a fold's rows gives the held-out deviance at every strength."""
    count, stations = readings.shape
    odds = _RUNG ** np.linspace(_LOWEST_RUNG, _HIGHEST_RUNG, 8 * (_HIGHEST_RUNG - _LOWEST_RUNG) + 1)
    shrinkage = (odds / (1 + odds))[:, None]
    deviance = np.zeros(len(odds))
    folds = _held_out(readings, _SPECTRUM_BUDGET / (10 * count * stations * min(count, stations)))
    for held in folds:
        mean = readings[~held].mean(axis=0)
        kept, test = readings[~held] - mean, readings[held] - mean
        if len(kept) > stations:
            energy, axes = np.linalg.eigh(kept.T @ kept)
            along = ((test @ axes) ** 2).sum(axis=0)
        else:
            energy, mixes = np.linalg.eigh(kept @ kept.T)
            is_real = energy > _LEAST_ENERGY * energy[-1]
            energy, along = (
                energy[is_real],
                ((test @ kept.T @ mixes[:, is_real]) ** 2).sum(axis=0) / energy[is_real],
            )
        variances = (1 - shrinkage) * np.maximum(energy, 0) / len(kept) + shrinkage
        across = max((test**2).sum() - along.sum(), 0)
        deviance += (len(test) * np.log(variances) + along / variances).sum(axis=1)
        deviance += (len(test) * (stations - len(energy)) * np.log(shrinkage) + across / shrinkage).ravel()
    return _for_all_rows(odds[np.argmin(deviance)], folds)


def _choose_with_gaps(readings: Floats, step_cost: float, tick: Callable[[], None]) -> tuple[float, Gaussian]:
    """Walk a ladder of strengths, each fit starting from the last, until the held-out deviance rises."""
    folds = _held_out(readings, _FOLD_BUDGET / step_cost)
    fitters = [Fitter(readings[~held]) for held in folds]
    tests = [GappyRows(readings[held]) for held in folds]

    def trial(rung: int, starts: list[Gaussian]) -> list[Gaussian]:
        shrinkage = 1 / (1 + _RUNG**-rung)
        fits = [
            f.fit(start, shrinkage, _TRIAL_STEPS, _TRIAL_GAIN, tick)
            for f, start in zip(fitters, starts, strict=True)
        ]
        deviance[rung] = sum(
            t.likelihood(fit.mean, fit.covariance).deviance for t, fit in zip(tests, fits, strict=True)
        )
        return fits

    deviance: dict[int, float] = {}
    best, models = _FIRST_RUNG, trial(_FIRST_RUNG, [fitter.first_guess() for fitter in fitters])
    for move in (-1, 1):
        while _LOWEST_RUNG <= best + move <= _HIGHEST_RUNG and best + move not in deviance:
            fits = trial(best + move, models)
            if deviance[best + move] < deviance[best] - _NEGLIGIBLE_DEVIANCE:
                best, models = best + move, fits
    offset = 0.0
    if best - 1 in deviance and best + 1 in deviance:
        below, here, above = (deviance[best + move] for move in (-1, 0, 1))
        if (bend := below - 2 * here + above) > 0:
            offset = float(np.clip((below - above) / (2 * bend), -1, 1))  # the vertex of the parabola
    return _for_all_rows(_RUNG ** (best + offset), folds), models[0]


def _for_all_rows(odds: float, folds: list[Mask]) -> float:
    """The shrinkage that adds as many imaginary rows to the whole table, rounded so that it can be quoted."""
    odds *= 1 - float(np.mean(folds))
    return float(f"{odds / (1 + odds):.2g}")
