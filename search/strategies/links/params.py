"""The tuning of the search under a noiseless model. Work is in estimated seconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AnnealingParams:
    levels: int = 24  # of temperature, in one cycle
    hot: float = 0.16  # the first and the last, as shares of the typical change that one move makes
    cold: float = 0.005
    cycles: int = 6  # that the budget must have room for
    patience: int = 6  # cycles without a gain, which end a search without a limit
    counted_patience: int = 20  # the same, under a limit on evaluations
    feasible_share: float = 0.4  # of the walkers, which the penalty on missed targets aims at
    rank_share: float = 0.4  # of the moves, where links are free too
    round_work: float = 3e-4  # of walking and bookkeeping
    step_work: float = 5e-7  # of one step over known designs
    fewest_steps: int = 12
    expensive: float = 2e-5  # past this work for a design, a batch fills with fewer walkers


@dataclass(frozen=True)
class ProofParams:
    leaves: int = 4096  # the most in a batch
    node_work: float = 1e-6
    ceiling_share: float = 0.25  # the work of a ceiling, as a share of an evaluation
    most_matrices_to_rank: int = 1000
    # Under a time limit, a proof estimated at up to `doubt` times the time left gets `trial_share` of it, and goes on
    # if it then looks to need at most `hope` times what is left.
    doubt: float = 4.0
    trial_share: float = 0.04
    hope: float = 1.3


@dataclass(frozen=True)
class AllocationParams:
    node_work: float = 4e-6  # for each flow. With no time limit a count of nodes stops the MILP, so that a run repeats
    backstop: float = 3.0  # the clock stops it too, at this many times the work
    looks: tuple[int, ...] = (16, 64, 192, 512)  # a move is tried on so many draws in turn
    doubt: float = 1.0  # and is dropped once it is so many standard errors short
    move_work: float = 1e-4
    moves_per_link: int = 25  # in one round
    offered: int = 6  # of a round's best designs, to be scored on all draws
    heats: tuple[float, ...] = (0.01, 0.003)  # rounds' first temperatures, as shares of what a link earns on average


ANNEALING, PROOFS, ALLOTTING = AnnealingParams(), ProofParams(), AllocationParams()
