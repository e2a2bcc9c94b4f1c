"""Fits the path network with Adam, and searches its hyperparameters."""

import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import optuna

from edge.algos.bike.path_network import (
    THUMBNAIL_SHAPE,
    Weights,
    features_of,
    forward,
    weight_shapes,
)
from edge.algos.kernel import Floats
from edge.apps.bike.path_model import PathModel
from edge.errors import UserError
from tools.bike.rides import Examples

BATCH, CHECKS = 256, 8
RIDGE = 1.0
SCORED_STEPS = (4, 9, 14)  # 1, 2 and 3 s ahead
HELD_OUT_SHARE = 0.25
LEAST_GROUPS = 3
MIRROR = np.array([-1.0, 1.0])


class Settings(NamedTuple):
    hidden: int = 16
    rate: float = 0.01
    decay: float = 1e-4
    filters: int = 0


def errors_m(foreseen_m: Floats, examples: Examples) -> Floats:
    """The mean distance from the truth at 1, 2 and 3 s."""
    distances_m = np.linalg.norm(foreseen_m - examples.future_m, axis=2)
    return np.asarray(distances_m[:, SCORED_STEPS].mean(axis=0))


def foresee(weights: Weights, examples: Examples) -> Floats:
    features, straight_m = features_of(examples.past_m)
    return np.asarray(straight_m + forward(weights, features, examples.thumbnails))


def ridge(features: Floats, targets: Floats) -> Floats:
    inputs, outputs = (array.reshape(len(array), -1) for array in (features, targets))
    normal = inputs.T @ inputs + RIDGE * np.eye(inputs.shape[1])
    return np.asarray(np.linalg.solve(normal, inputs.T @ outputs))


def split(examples: Examples, seed: int) -> tuple[Examples, Examples]:
    """The rest, and about a quarter of the examples, by whole groups."""
    names, counts = np.unique(examples.groups, return_counts=True)
    order = np.random.default_rng(seed).permutation(len(names))
    taken = np.abs(np.cumsum(counts[order])[:-1] - HELD_OUT_SHARE * counts.sum())
    count = min(int(taken.argmin()) + 1, max(len(names) - 2, 1))
    is_held = np.isin(examples.groups, names[order[:count]])
    return examples.where(~is_held), examples.where(is_held)


def fit(learn: Examples, check: Examples, settings: Settings, steps: int) -> tuple[Weights, float]:
    """Starts as the best linear model, and keeps the weights that did best on `check`."""
    import torch  # here, so that the rest of this module works without it

    xp = SimpleNamespace(  # what `forward` asks of numpy
        dot=lambda values, matrix: torch.as_tensor(values) @ matrix,
        maximum=torch.clamp_min,
        tanh=torch.tanh,
        reshape=torch.reshape,
    )
    random = np.random.default_rng(0)
    features, straight_m = features_of(np.vstack([learn.past_m, learn.past_m * MIRROR]))
    targets_m = np.vstack([learn.future_m, learn.future_m * MIRROR]) - straight_m
    thumbnails = None
    if settings.filters and learn.thumbnails is not None:
        thumbnails = np.vstack([learn.thumbnails, learn.thumbnails[:, :, ::-1]])
    shapes = weight_shapes(settings.hidden, settings.filters)
    weights = {
        name: random.normal(0, 1 / math.sqrt(size[0]), size) for name, size in shapes.items()
    }
    weights |= {"output": np.zeros(shapes["output"]), "linear": ridge(features, targets_m)}
    tensors = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
    # Without an image branch, `forward` would start from numpy's zeros, which PyTorch refuses.
    # A branch of zeros gives the same start.
    blind = {
        name: torch.zeros(size, dtype=torch.float64)
        for name, size in weight_shapes(settings.hidden, filters=1).items()
    }
    blank = np.zeros((BATCH, *THUMBNAIL_SHAPE))
    optimiser = torch.optim.Adam(tensors.values())
    best, least_m = weights, errors_m(foresee(weights, check), check).mean()
    for stage in range(CHECKS):
        optimiser.param_groups[0]["lr"] = settings.rate * (1 - stage / CHECKS) ** 2
        for _ in range(math.ceil(steps / CHECKS)):
            batch = random.integers(len(features), size=BATCH)
            seen = thumbnails[batch].astype(float) if thumbnails is not None else blank
            foreseen_m = forward(blind | tensors, features[batch], seen, xp)
            misses_m = foreseen_m - torch.tensor(targets_m[batch])
            penalty = sum(tensor.square().sum() for tensor in tensors.values())
            loss = (misses_m.square().sum(dim=2) + 1e-4).sqrt().mean() + settings.decay * penalty
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        weights = {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}
        if (error_m := errors_m(foresee(weights, check), check).mean()) < least_m:
            best, least_m = weights, error_m
    return best, float(least_m)


def search(examples: Examples, trials: int, steps: int, with_images: bool) -> Weights:
    learn, check = split(examples, seed=1)
    fitted = []

    def objective(trial: optuna.Trial) -> float:
        settings = Settings(
            trial.suggest_int("hidden", 8, 48, step=8),
            trial.suggest_float("rate", 1e-3, 3e-2, log=True),
            trial.suggest_float("decay", 1e-6, 1e-2, log=True),
            trial.suggest_int("filters", 2, 8) if with_images else 0,
        )
        fitted.append(fit(learn, check, settings, steps))
        return fitted[-1][1]

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=4))
    study.enqueue_trial(Settings(filters=4)._asdict())
    study.optimize(objective, n_trials=trials)
    return fitted[study.best_trial.number][0]


def train(examples: Examples, trials: int, steps: int, with_images: bool) -> PathModel:
    """The rides that judge it take no part in fitting or in the search."""
    if (count := len(set(examples.groups))) < LEAST_GROUPS:
        raise UserError(f"{count} of the rides can be used, and it takes {LEAST_GROUPS}")
    if with_images and examples.thumbnails is None:
        raise UserError("--images needs recordings that all have pictures")
    learn, test = split(examples, seed=0)
    weights = search(learn, trials, steps, with_images)
    # A straight run is judged too: on noisy positions it beats the kinematics, and is no feat.
    futures_m = foresee(weights, test), test.kinematic_m, features_of(test.past_m)[1]
    learned_m, *plain_m = (float(errors_m(future_m, test).mean()) for future_m in futures_m)
    return PathModel(weights, learned_m, min(plain_m))
