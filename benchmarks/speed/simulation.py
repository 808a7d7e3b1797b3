"""Customers a second on the 5 × 5 two-chain (FCFS, λ = 0.9, μ = 1), beside LINE, SimPy and Ciw."""

import random
import resource
import tracemalloc
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Row, cpu_seconds
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

SIZE, LOAD = 5, 0.9
CHAIN = np.eye(SIZE, dtype=int) + np.roll(np.eye(SIZE, dtype=int), 1, axis=1)
EXACT_WAIT = 2.14059636
WORK = "Simulation: 5 × 5 two-chain, FCFS, λ = 0.9"


def ours(customers: int, count: int = 1, load: float = LOAD) -> float:
    """The mean wait. Our warm-up comes on top of `customers`, and is not credited to the rate."""
    system = System.of(Scenario.from_arrays([load * count] * SIZE, [1] * SIZE, CHAIN, counts=count))
    return EVALUATOR.measure(system, Settings(customers=customers)).mean_wait.mean()


def line_rate(customers: int) -> tuple[float, float]:
    """Only the time of the engine's own process counts."""
    import line_solver as line

    if not line.SolverLDES._get_ldes_native_path():
        raise RuntimeError("LINE's native engine does not run here, and its other engines would be downloaded.")
    model = line.Network("chain")
    source, sink = line.Source(model, "source"), line.Sink(model, "sink")
    queue = line.Queue(model, "queue", line.SchedStrategy.FCFS)
    queue.set_number_of_servers(SIZE)
    classes = [line.OpenClass(model, f"class {i}") for i in range(SIZE)]
    for one in classes:
        source.set_arrival(one, line.Exp(LOAD))
        queue.set_service(one, line.Exp(1))
    for j in range(SIZE):
        skills = [classes[i] for i in np.flatnonzero(CHAIN[:, j])]
        server = line.ServerType(f"server {j}", 1, skills)
        queue.add_server_type(server)
        for one in skills:
            queue.set_hetero_service(one, server, line.Exp(1))
    queue.set_hetero_sched_policy(line.HeteroSchedPolicy.ALIS)
    routing = model.init_routing_matrix()
    for one in classes:
        routing.set(one, one, source, queue, 1.0)
        routing.set(one, one, queue, sink, 1.0)
    model.link(routing)
    before = _children_seconds()
    times = line.SolverLDES(model, samples=customers, seed=1, verbose="silent").getAvgRespT()
    return customers / (_children_seconds() - before), np.max(times, axis=0).mean() - 1


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def simpy_wait(customers: int) -> float:
    import simpy

    clock, generator = simpy.Environment(), random.Random(1)
    queues, idle, waits = [deque() for _ in range(SIZE)], {}, []

    def arrivals(i):
        while True:
            yield clock.timeout(generator.expovariate(LOAD))
            if (j := next((j for j in idle if j in (i, (i + 1) % SIZE)), None)) is None:
                queues[i].append(clock.now)
            else:
                idle.pop(j).succeed(clock.now)

    def server(j):
        while True:
            if waiting := [queue for queue in (queues[j], queues[j - 1]) if queue]:
                since = min(waiting, key=lambda queue: queue[0]).popleft()
            else:
                idle[j] = clock.event()
                since = yield idle[j]
            waits.append(clock.now - since)
            yield clock.timeout(generator.expovariate(1))

    for k in range(SIZE):
        clock.process(server(k))
        clock.process(arrivals(k))
    clock.run(until=customers / (SIZE * LOAD))
    return np.mean(waits)


def ciw_wait(customers: int) -> float:
    """Ciw has no skills, so its node is taught them."""
    import ciw

    def can_serve(server, customer):
        return CHAIN[int(customer.customer_class), server.id_number - 1]

    class Skilled(ciw.Node):
        def find_free_server(self, customer):
            idle = (server for server in self.servers if not server.busy and can_serve(server, customer))
            return min(idle, key=lambda server: getattr(server, "idle_since", 0), default=None)

        def choose_next_customer(self):
            return self.chosen

        def begin_service_if_possible_accept(self, customer):
            self.chosen = customer
            super().begin_service_if_possible_accept(customer)

        def begin_service_if_possible_release(self, customer, server):
            server.idle_since = self.now
            self.chosen = next((one for one in self.individuals[0] if not one.server and can_serve(server, one)), None)
            super().begin_service_if_possible_release(customer, server)

    network = ciw.create_network(
        arrival_distributions={str(i): [ciw.dists.Exponential(LOAD)] for i in range(SIZE)},
        service_distributions={str(i): [ciw.dists.Exponential(1)] for i in range(SIZE)},
        number_of_servers=[SIZE],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network, node_class=Skilled)
    simulation.simulate_until_max_customers(customers)
    return np.mean([record.waiting_time for record in simulation.get_all_records()])


def _timed(simulate, customers: int, repeats: int = 1) -> tuple[float, float]:
    seconds, wait = cpu_seconds(partial(simulate, customers), repeats)
    return customers / seconds, wait


def _checked(name: str, rate_of, customers: int) -> float:
    """The rate, if the mean wait is within about four standard errors of the exact one."""
    rate, wait = rate_of(customers)
    if abs(wait / EXACT_WAIT - 1) > 100 / customers**0.5:
        raise AssertionError(f"{name} gives a mean wait of {wait}, and the exact one is {EXACT_WAIT}")
    return rate


def _peak_memory(customers: int) -> int:
    tracemalloc.start()
    ours(customers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _per_second(rate: float) -> str:
    return f"{rate / 1e6:.3g} million customers/s"


def rows() -> Iterator[Row]:
    ours(1000)
    rate = _checked("flexdesign", partial(_timed, ours, repeats=3), 10_000_000)
    peers = [
        ("LINE", line_rate, 3_000_000),
        ("SimPy", partial(_timed, simpy_wait), 500_000),
        ("Ciw", partial(_timed, ciw_wait), 150_000),
    ]
    for name, rate_of, customers in peers:
        theirs = _checked(name, rate_of, customers)
        against = f"{name}: {_per_second(theirs)}"
        yield Row(WORK, _per_second(rate), against, f"{rate / theirs:.1f}×")
    # At this load about as many wait as in the small chain.
    large, _ = _timed(partial(ours, count=200, load=0.995), 10_000_000, repeats=3)
    work = "Simulation: the chain with 1,000 servers, load 0.995"
    yield Row(work, _per_second(large), "5 servers", f"{large / rate:.2f}×")
    short, long = _peak_memory(100_000), _peak_memory(10_000_000)
    work, against = "Simulation: peak memory, 10 million customers", f"100,000 customers: {short / 1e3:.0f} kB"
    yield Row(work, f"{long / 1e3:.0f} kB", against, f"{long / short:.1f}×")
