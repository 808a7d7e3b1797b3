"""The one way from plans to scores. It screens first, remembers after, and works nothing out twice."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.allocation.evaluator import EVALUATOR as ALLOCATION
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATOR
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.demand import is_sampled
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.notes import Note
from flexdesign.model.system import Designs, System
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.objectives import boundable, needs_of
from flexdesign.search.problem.problem import Problem, identity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import REJECTED, Candidate
from flexdesign.search.scoring.memo import Memo, keys_of
from flexdesign.search.scoring.models import HANDLING, BatchModel, batch_model
from flexdesign.search.scoring.workers import ExecutionOptions

# Each length of simulation is this many times the one before.
GROWTH = 4
# A search makes many evaluations, so it simulates a plan that an exact method would take longer than this over.
AFFORDABLE = 3.0
# A design that takes less than this to evaluate is not bounded first.
_WORTH_BOUNDING = 1.5e-5
_OVERHEAD = 1.5e-3  # seconds, of one plan in one demand case
# In a system of more pairs of a class and a pool than this, the grids of a plan and its measures take time to fill.
_MANY_PAIRS, _PAIR_OVERHEAD = 20_000, 4e-7
_REMEMBERED_PAIRS = 2**24  # over all candidates, each of which holds up to three grids

Offer = Callable[[System, Designs, Floats], None]


@dataclass(frozen=True)
class RunLengthParams:
    """Of the short simulations that race, the usual one that gives a verdict, and the long one that settles it."""

    fewest: int = 20_000  # customers
    usual: int = 200_000
    per_server: int = 400  # that is busy, if that makes a usual run longer
    short_share: float = 0.001  # of the search's work, as far as the system's memory lets it
    long_share: float = 0.04
    long_seconds: float = 2.0  # estimated, if that is more
    short_of_limit: float = 0.005  # the shares of a time limit that each may take
    usual_of_limit: float = 0.025
    long_of_limit: float = 0.1
    first_of_spare: float = 0.15  # the shares of the time left that a verdict's first run may take, and each later one
    later_of_spare: float = 0.3
    levels: int = 3  # the lengths of paired runs
    early_caution: float = 1.5  # each look is another chance to be fooled, so all but the last need more margin


_RUNS = RunLengthParams()


class Scorer:
    """`score` takes any plans. `score_designs` is its fast path, for many links and ranks under a noiseless model.

    Simulations of one length share their random numbers. No other length shares them, nor does `evaluate`.
    """

    def __init__(
        self,
        problem: Problem,
        options: ExecutionOptions,
        settings: Settings | None = None,
        typical: System | None = None,
    ) -> None:
        """The lengths of runs are chosen to suit the `typical` plan, or else today's."""
        self.problem, self.options, self.typical = problem, options, typical or problem.system
        self.settings = settings or replace(options.settings, needs=needs_of(problem), affordable=AFFORDABLE)
        self.caution = 1.0  # the half-widths that a plan must leave between its measures and the targets
        self.work = 0.0  # of the search that it serves, in estimated seconds
        self.time = np.inf  # that the whole run may take, by the clock
        self.slim = True  # whether to drop the replications of the measures, which are most of a candidate's memory
        self.exact = True  # until a batch is not
        self.notes: dict[Note, None] = {}
        self._models: dict[tuple[str, ...], BatchModel | None] = {}
        self._memos: dict[tuple[str, ...], Memo] = defaultdict(lambda: Memo(3))
        self._known: dict[tuple[bytes, int], Candidate] = {}
        self._decided: dict[bytes, Candidate] = {}
        self._prices: dict[tuple[bytes, int], float] = {}
        # What a user's function costs is unknown, so it is timed. The first batch is as small as can be.
        self._timed = float(options.own_code)

    @cached_property
    def screen(self) -> Screen:
        return Screen(boundable(self.problem))

    @cached_property
    def short(self) -> int:
        """The fewest customers that tell anything about a design."""
        systems = self.problem.in_each_case(self.typical)
        auto.choose(systems[0], "simulation")
        least = max(map(SIMULATOR.least_customers, systems))
        suited = self.customers_in(self.typical, _RUNS.short_share * self.work) if self.work else least
        return self._within(max(min(least, suited), least // 8, _RUNS.fewest // len(systems)), _RUNS.short_of_limit)

    @cached_property
    def usual(self) -> int:
        peak = self.problem.system.with_demand(self.problem.peak_demand)
        return self._within(usual_customers(peak, self.settings.precision), _RUNS.usual_of_limit)

    @cached_property
    def long(self) -> int:
        """The longest run, which settles a close call: 16 times the usual, or what the search's budget suits."""
        length_factor = (0.01 / self.settings.precision) ** 2
        seconds = _RUNS.long_seconds * length_factor
        least = min(GROWTH**2 * self.usual, self.customers_in(self.typical, seconds))
        work = _RUNS.long_share * self.work * min(length_factor, 1)
        suited = min(GROWTH**4 * self.usual, self.customers_in(self.typical, work))
        return max(self.usual, self._within(max(least, suited), _RUNS.long_of_limit))

    @cached_property
    def fewest(self) -> int:
        """No time limit makes a run shorter: some twenty customers for each server."""
        return int(max(_RUNS.fewest, usual_customers(self.problem.system, 1.0) / 10))

    def _within(self, customers: int, share: float) -> int:
        if self.time == np.inf:
            return customers
        return min(customers, max(self.customers_in(self.typical, share * self.time), self.fewest))

    @property
    def overhead(self) -> float:
        """The estimated seconds of scoring a plan in one demand case, whatever the method and the length."""
        return _OVERHEAD + _PAIR_OVERHEAD * max(self.problem.allowed.size - _MANY_PAIRS, 0)

    def customers_in(self, plan: System, seconds: float) -> int:
        """How many a simulation of each demand case can have, in this estimated time for them all."""
        many = 10**9 if plan.day else 1  # a run of days has a least length, however few customers it is to have
        return int(min(seconds / len(self.problem.cases) / SIMULATOR.seconds(plan, many) * many, 1e12))

    def seconds(self, plan: System, customers: int, paired: bool = False) -> float:
        """The estimated work of scoring one plan."""
        key, price = (plan.links.tobytes(), int(plan.counts.sum()).bit_length()), np.nan
        if not paired:
            if key not in self._prices:
                self._prices[key] = self._price(plan)
            price = self._prices[key]
        return len(self.problem.cases) * (
            self.overhead + (SIMULATOR.seconds(plan, customers) if np.isnan(price) else price)
        )

    def simulates(self, plan: System) -> bool:
        return bool(np.isnan(self._price(plan)))

    def _price(self, plan: System) -> float:
        """NaN for a simulation. A plan that no method fits costs nothing: it is unstable, or scoring it will say so."""
        system = plan.with_demand(self.problem.peak_demand)
        try:
            evaluator = auto.choose(system, self.options.method, self.settings.needs, self.settings.affordable)
        except MethodError:
            return 0.0
        return np.nan if evaluator is SIMULATOR else evaluator.cost(system).seconds

    def score(
        self, plans: Sequence[System], customers: int, budget: Budget, paired: bool = False, stream: int = 0
    ) -> list[Candidate]:
        """A candidate for each plan, in order, as far as the budget goes. A simulation is of this many customers.

        With `paired`, even a plan with an exact model is simulated. Another `stream` has other random numbers.
        """
        seed = int(np.random.SeedSequence([self.settings.seed, customers, stream]).generate_state(1)[0])
        settings = replace(self.settings, seed=seed + self.settings.seed + 1, customers=customers, workers=1)
        simulated = paired and not self.problem.scenario.allocates
        task = partial(_scored, self.problem, "simulation" if simulated else self.options.method, settings)
        for key in list(islice(self._known, max(len(self._known) - _REMEMBERED_PAIRS // self.problem.allowed.size, 0))):
            del self._known[key]
        keys = [(identity(plan), seed + paired) for plan in plans]
        known = [self._known.get(key) or (None if paired else self._known.get((key[0], 0))) for key in keys]
        unknown = list({key: plan for key, plan, one in zip(keys, plans, known, strict=True) if not one}.items())
        while unknown and not budget.spent:
            if not budget.affords(each := self.seconds(unknown[0][1], customers, paired)):
                break
            size, start, work = budget.batch(each, self.options.workers.size), budget.meter.seconds, budget.meter.work
            now, unknown = unknown[:size], unknown[size:]
            results = self.options.workers.run(task, [plan for _, plan in now])
            for (key, plan), (candidate, seconds) in zip(now, results, strict=True):
                budget.charge(1, seconds + (self.seconds(plan, customers, paired) if candidate.measures else _OVERHEAD))
                slim = (
                    replace(candidate.measures, replications=None)
                    if candidate.measures and self.slim
                    else candidate.measures
                )
                self._known[key] = replace(candidate, plan=plan, measures=slim)
                if candidate.samples is None:
                    self._known[key[0], 0] = self._known[key]
            work = (budget.meter.work - work) / min(len(now), self.options.workers.size)
            budget.meter.speed.observe(budget.meter.seconds - start, work)
        found = [one or self._known.get(key) for key, one in zip(keys, known, strict=True)] + [None]
        return [one.with_margins(self.caution) for one in found[: found.index(None)] if one]

    def score_until_clear(
        self,
        plans: Sequence[System],
        lengths: Iterable[int],
        is_clear: Callable[..., bool],
        budget: Budget,
        paired: bool = False,
    ) -> list[Candidate]:
        """Runs of each length in turn, until `is_clear` says so of the plans' candidates. Empty if the budget ends."""
        runs: list[Candidate] = []
        for customers in lengths:
            if len(runs := self.score(plans, customers, budget, paired, stream=int(paired))) < len(plans):
                return []
            if is_clear(*runs):
                break
        return runs

    def score_within(
        self, plans: Sequence[System], work: float, budget: Budget, stream: int = 1, levels: int = _RUNS.levels
    ) -> list[Candidate]:
        """Paired runs that no race has seen, as long as this much work allows for them all."""
        lengths = [self.short * GROWTH**level for level in range(levels)]
        fitting = [customers for customers in lengths if len(plans) * self.seconds(plans[0], customers, True) <= work]
        return self.score(plans, max(fitting, default=self.short), budget, paired=True, stream=stream)

    def decide(self, plan: System, budget: Budget, longest: int | None = None, shortest: int = 0) -> Candidate:
        """The first run that is not too close to call, or else the longest. It is made whatever the budget has left.

        Raises OutOfTime at the end of the run.
        """

        def is_clear(run: Candidate) -> bool:
            self._decided[identity(plan)] = run
            surely_met = run.with_margins(_RUNS.early_caution * self.caution).met
            return run.samples is None or surely_met or not run.with_margins(-_RUNS.early_caution).met

        lengths = self._verdict_lengths(plan, budget, max(shortest, self.usual), min(longest or self.long, self.long))
        return self.score_until_clear([plan], lengths, is_clear, budget.unlimited())[0]

    def _verdict_lengths(self, plan: System, budget: Budget, customers: int, longest: int) -> Iterator[int]:
        """From this many customers up, for as long as the time that the run has left allows."""
        while customers > self.fewest and self.seconds(plan, customers) > budget.spare_work(_RUNS.first_of_spare):
            customers = max(customers // 2, self.fewest)
        yield customers
        while customers < longest:
            customers = GROWTH * customers if 2 * GROWTH * customers <= longest else longest
            if self.seconds(plan, customers) > budget.spare_work(_RUNS.later_of_spare):
                return
            yield customers

    def compare(self, plan: System, rival: System, shortest: int, budget: Budget) -> list[Candidate]:
        """Both plans in paired runs that no race has seen, lengthened until one is clearly ahead."""

        def is_clear(ours: Candidate, theirs: Candidate) -> bool:
            lead, width = ours.lead(theirs)
            return abs(lead) > _RUNS.early_caution * width

        lengths = (shortest * GROWTH**level for level in range(_RUNS.levels))
        return self.score_until_clear([plan, rival], lengths, is_clear, budget, paired=True)

    def best_seen(self) -> Candidate | None:
        """For a search that time ends before it has a leader: the best stable design, or head counts on target."""
        if self.problem.payroll:
            usable = [one for one in self._decided.values() if one.met]
        else:
            usable = [one for one in self._known.values() if one.measures and self.problem.admits_plan(one.plan)]
        return min(usable, key=lambda one: one.standing(self.problem), default=None)

    def decided(self, plan: System) -> Candidate | None:
        """What `decide` last said of the plan, if it was asked."""
        return self._decided.get(identity(plan))

    def overrule(self, fresh: Candidate) -> None:
        """A plan failed on fresh random numbers. That stands for it from now on, and all others need more margin."""
        key = identity(fresh.plan)
        self._known = {known: one for known, one in self._known.items() if known[0] != key} | {(key, 0): fresh}
        self.caution += 0.5

    def batch_model(self, policy: System) -> BatchModel | None:
        """The noiseless model of every allowed design under this system's rules, if there is one."""
        if (rules := policy.rules) not in self._models:
            self._models[rules] = batch_model(self.problem, self.options.method, policy)
        return self._models[rules]

    def model(self, policy: System) -> BatchModel:
        if not (model := self.batch_model(policy)):
            raise MethodError("No noiseless method fits this policy.")
        return model

    def score_designs(
        self, system: System, designs: Designs, budget: Budget, floor: float | None, offer: Offer | None = None
    ) -> Floats:
        """A row for each design; NaN for those that the budget did not reach. New rows go to `offer` too.

        A design is rejected unevaluated if it cannot be stable, or cannot score `floor` and meet the targets. With
        no floor at all, the caller has screened the designs.
        """
        found, model, workers = np.tile(REJECTED, (len(designs), 1)), self.model(system), self.options.workers
        live = np.flatnonzero(self._passes(model, designs.matrices, floor))
        if not len(live):
            return found
        designs = designs if len(live) == len(designs) else designs[live]
        memo = self._memos[system.rules]
        ranked = np.array([system.route == "priority", system.pick == "priority"]) & self.problem.optimize_policy
        slots = memo.slots(keys_of(designs, ranked))
        unknown = np.flatnonzero(np.isnan(memo.values[slots, 0]))
        fresh = unknown[np.sort(np.unique(slots[unknown], return_index=True)[1])]
        while len(fresh) and not budget.spent:
            size, start = budget.batch(self._timed or model.seconds, workers.size), budget.meter.seconds
            now, fresh = fresh[:size], fresh[size:]
            batch = designs if len(now) == len(designs) else designs[now]
            results = workers.run(model.scores, [batch[part] for part in workers.slices(len(batch), model.seconds)])
            memo.values[slots[now]] = rows = np.concatenate([rows for rows, _, _ in results])
            for _, exact, notes in results:
                self.exact &= exact
                self.notes |= dict.fromkeys(notes)
            if self._timed:
                self._timed = max((budget.meter.seconds - start) * workers.size / len(now), HANDLING)
                if budget.pace == "seconds":
                    self._models[system.rules] = replace(model, seconds=self._timed / workers.size)
            budget.charge(len(now), len(now) * model.seconds)
            if offer:
                offer(system, batch, rows)
        found[live] = memo.values[slots]
        return found

    def _passes(self, model: BatchModel, matrices: Bools, floor: float | None) -> Bools:
        if floor is None or not model.knows_stability:
            return np.ones(len(matrices), dtype=bool)
        if floor == -np.inf or not model.obeys_bounds or model.seconds < _WORTH_BOUNDING:
            return self.screen.stable(matrices)
        return self.screen.bounds(matrices, floor=floor) >= floor - 1e-9 * abs(floor)

    def variants(self, plan: System, matrices: Bools, budget: Budget) -> list[Candidate]:
        """The plan, and then the plan with each of these matrices as far as the budget goes, all alike and afresh."""
        plans = [plan, *map(plan.with_matrix, matrices)]
        if self.batch_model(plan):
            rows = self.score_designs(plan, plan.designs(np.array([one.matrix for one in plans])), budget, -np.inf)
            reached = int(np.isnan(np.append(rows[:, 0], np.nan)).argmax())
            return [Candidate(one, *row) for one, row in zip(plans[:reached], rows.tolist(), strict=False)]
        return self.score_within(plans, min(budget.left / 2, budget.spare_work(1.0)), budget)


def usual_customers(system: System, precision: float) -> int:
    """The length of a first verdict on the targets. A large system is slow to forget, so it runs longer."""
    busy = (system.arrival_rates / system.rates.mean(axis=1)).sum()
    wanted = max(_RUNS.usual, _RUNS.per_server * busy) * (0.01 / precision) ** 2
    return int(max(wanted, _RUNS.fewest, _RUNS.per_server * busy / 2))


def _scored(problem: Problem, method: auto.Method, settings: Settings, plan: System) -> tuple[Candidate, float]:
    """With the estimated seconds that the verdicts on stability took."""
    if is_sampled(problem.scenario):
        return Candidate.of(problem, plan, [ALLOCATION.measure_for_search(plan, problem.system)]), 0.0
    systems, seconds = problem.in_each_case(plan), 0.0
    for case, system in zip(problem.cases, systems, strict=True):
        seconds += (verdict := stability(system)).seconds
        if not verdict.stable:
            return Candidate.unstable(plan, verdict, case.name), seconds
    try:
        return Candidate.of(problem, plan, [auto.measure(system, method, settings) for system in systems]), seconds
    except UnstableError as error:  # as a user's own model may say
        return Candidate.unstable(plan, replace(verdict, stable=False, proven=False, finding=str(error)), ""), seconds
