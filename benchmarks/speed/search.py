"""What the search adds to its kernels, and what a second worker gives."""

import time
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

import flexdesign as fd
from benchmarks.harness import Row, cpu_seconds
from benchmarks.instances import instance, large
from flexdesign.model.system import Designs
from flexdesign.search.scoring.models import BatchModel


def _kernel_share(work: str, scenario: fd.Scenario, evaluations: int) -> Row:
    """A whole call of `design`, against one pass of the evaluator over the designs that it evaluated."""
    batches, scores = [], BatchModel.scores

    def recording(model, designs):
        batches.append((model, designs))
        return scores(model, designs)

    with patch.object(BatchModel, "scores", recording):
        recorded = fd.design(scenario, max_evaluations=evaluations)
    whole, found = cpu_seconds(lambda: fd.design(scenario, max_evaluations=evaluations))
    arrays = zip(*((one.matrices, one.route_ranks, one.pick_ranks) for _, one in batches), strict=True)
    designs, model = Designs(*map(np.concatenate, arrays)), batches[0][0]
    settings = model.settings
    chunks = [designs[start : start + 4096] for start in range(0, len(designs), 4096)]
    bare, parts = cpu_seconds(lambda: [model.evaluator.measure_many(model.widest[0], one, settings) for one in chunks])
    at = np.flatnonzero((designs.matrices == found.matrix).all(axis=(1, 2)))[0]
    np.testing.assert_allclose(parts[at // 4096].flows[at % 4096], found.evaluation.flows, atol=1e-8)
    np.testing.assert_array_equal(recorded.matrix, found.matrix)
    share = bare / whole
    kernels = f"bare kernels, {bare:.1f} s ({1e6 * bare / len(designs):.0f} µs a design)"
    return Row(work, f"{whole:.1f} s", kernels, f"{share:.0%} in kernels")


def _two_workers(work: str, scenario: fd.Scenario, evaluations: int) -> Row:
    fd.design(scenario, max_evaluations=50)
    seconds, answers = [], []
    for workers in (1, 2):
        start = time.monotonic()
        answers.append(fd.design(scenario, max_evaluations=evaluations, workers=workers).to_dict())
        seconds.append(time.monotonic() - start)
    np.testing.assert_equal(*answers)
    ratio = seconds[0] / seconds[1]
    return Row(work, f"{seconds[1]:.1f} s wall", f"one worker, {seconds[0]:.1f} s", f"{ratio:.2f}×")


def _with_rooms(name: str, room: int) -> fd.Scenario:
    scenario = instance(name)
    return scenario.replace(classes=[{**dict(row), "waiting_room": room} for row in scenario.classes])


def rows() -> Iterator[Row]:
    yield _kernel_share("Search, Markov chain 6 × 6, rooms of 1", instance("throughput-6x6"), 100_000)
    yield _kernel_share("Search, Markov chain 6 × 6, rooms of 2", _with_rooms("throughput-6x6", 2), 25_000)
    yield _kernel_share("Search, FCFS 10 × 8", instance("wait-10x8"), 500_000)
    yield _two_workers("Two workers, Markov chain 7 × 7, rooms of 2", _with_rooms("throughput-7x7", 2), 60_000)
    yield _two_workers("Two workers, simulated call centre", fd.example("call_centre"), 3000)
    yield _two_workers("Two workers, simulated 60 × 40", large(), 1200)
