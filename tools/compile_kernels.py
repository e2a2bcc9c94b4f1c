"""Fills numba's cache, so that the tests' workers do not each compile the same kernels."""

from concurrent.futures import ProcessPoolExecutor

from edge.apps.profile import load_profile
from edge.runtime.pipeline import Pipeline

Demo = tuple[str, str | None]  # a profile, and a tracker other than its default
# Each group has a process. They take about as long, and share next to no kernels.
GROUPS: tuple[list[Demo], ...] = (
    [
        ("crossing", None),
        ("crossing", "hmm"),
        ("survey", None),
        ("survey", "mcmcda"),
        ("survey", "gnc"),
    ],
    [("bus", None), ("bike", None)],
)


def warm_up(demos: list[Demo]) -> None:
    for profile, tracker in demos:
        config = load_profile(profile).make_demo()[0]
        if tracker:
            chosen = dict(config)["tracker"].model_copy(update={"kind": tracker})
            config = config.model_copy(update={"tracker": chosen})
        Pipeline(config, None).warm_up(True, True, config.camera.size_px)


if __name__ == "__main__":
    with ProcessPoolExecutor(len(GROUPS)) as pool:
        list(pool.map(warm_up, GROUPS))
