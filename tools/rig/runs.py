"""Runs scenarios side by side, and again, alone, where the machine stalled."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace

import cv2

from tools.rig.player import FAILED, PASSED, STALLED, Place, Result, play
from tools.rig.sabotage import SABOTAGES
from tools.rig.scenario import Scenario

RETRIES = 2


@dataclass(frozen=True)
class Run:
    name: str
    scenario: Scenario
    sabotage: str | None = None
    excused: tuple[str, ...] = ()  # what went wrong in earlier attempts

    @property
    def about(self) -> str:
        return SABOTAGES[self.sabotage].about if self.sabotage else self.scenario.about


def run_all(place: Place, runs: Sequence[Run], jobs: int) -> Iterator[tuple[Run, Result]]:
    """Each as it ends. A process for each job, since filming holds Python's lock."""
    again = list(runs)
    if jobs > 1 and len(runs) > 1:
        again = []
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            futures = {pool.submit(attempt, place, run): run for run in runs}
            try:
                for future in as_completed(futures):
                    run, result = futures[future], future.result()
                    if result.verdict == STALLED:
                        again.append(_after(run, result))
                    else:
                        yield run, result
            finally:
                pool.shutdown(cancel_futures=True)
    for run in again:
        while (result := attempt(place, run)).verdict == STALLED and len(run.excused) < RETRIES:
            run = _after(run, result)
        yield run, result


def _after(run: Run, stalled: Result) -> Run:
    return replace(run, excused=(*run.excused, stalled.message))


def attempt(place: Place, run: Run) -> Result:
    """With sabotage, to pass is to have failed for the right reason."""
    cv2.setNumThreads(1)
    result = play(place, run.scenario, run.sabotage)
    if run.sabotage and result.verdict in (PASSED, FAILED):
        is_caught = SABOTAGES[run.sabotage].complaint in result.message
        result.verdict = PASSED if is_caught else FAILED
        found = result.message or "the scenario passed"
        result.message = f"{'caught' if is_caught else 'not caught'}: {found}"
    return result
