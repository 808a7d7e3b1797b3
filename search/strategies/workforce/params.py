"""The tuning of the search over people in groups. excess.py says what a target's *excess* is."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class StartParams:
    safety: float = 0.7  # the first try, in standard deviations of the load
    gain: float = 0.45  # the safety added for a unit of excess; it halves whenever the excess changes sign
    rounds: int = 5
    share: float = 0.2  # of the budget, after which no more rounds or ways to start are tried
    more_safety: float = 0.6  # the first addition where targets are missed; it doubles each time
    near: float = 0.4  # the typical excess at which the rounds end
    most_excess: float = 2.5  # either way, that a round corrects for
    least_load: float = 0.1  # the share of its load that a class gets, whatever the safety
    stable_load: float = 1.02  # the factor on a load that comes before any class's safety
    shortfall_factor: float = 20.0  # the price of a server who is lacking, over that of the dearest remedy
    most_safety: float = 32.0
    layouts: int = 3  # matrices for whole teams, unless none of them meets the targets
    most_cells: int = 3000  # periods × groups, up to which new groups are offered


@dataclass(frozen=True)
class SlopeParams:
    work_share: float = 0.04  # of the search's work, for one set of slopes
    most_offers: int = 60  # new groups measured at a time
    indirect_customers: float = 8000  # of each class in a run, at which half of a lesson's gain to others counts
    widest_window: int = 8  # periods that one period's staff are taken to bear on
    brief_wait: float = 0.1  # as a share of a period; with shorter waits, its staff do not bear on the one before
    large_pool: int = 4  # servers, from which a pool's slopes are averaged with those of the next periods
    memory: float = 0.4  # the weight that earlier slopes keep
    many_teams: int = 4  # from which a simulated steady state moves all teams in every run
    cushion: float = 0.05  # added to each measure, as a share of what its target allows, so that 0 is no outlier
    unserved_excess: float = 6.0  # stands for a class that is never served, or an unstable plan


@dataclass(frozen=True)
class RunParams:
    full_share: float = 0.03  # of the search's work, for the longest run that judges a day's plan
    rough_share: float = 0.008  # likewise, for a run of the first rounds
    wide_margin: float = 0.05  # in excess; with a wider one, a day's longest runs are lengthened
    binding: float = 0.2  # the slack, in excess, within which a target's margin counts for that
    longest_share: float = 0.1  # of the work that is left, for one such run
    false_passes: float = 0.2  # the targets of a day that may pass by luck
    few_targets: int = 20  # up to which a run ends as soon as it can tell


@dataclass(frozen=True)
class StepParams:
    exploring_share: float = 0.6  # of the budget, for the rounds that are judged by shorter runs
    tuning_share: float = 0.15  # of the budget that is left, for tuning the policy once
    reach: float = 0.3  # the share of a count by which one step may move it, at a radius of 1
    wider: float = 1.3  # the factor on the radius after a round whose first step was better, up to `widest`
    narrower: float = 0.6
    widest: float = 1.5
    doubt: float = 0.02  # the share by which slopes may be off, at a radius of 1; it grows as the radius shrinks
    most_doubt: float = 0.1
    near: float = 0.15  # the excess, either way, within which a step on short runs needs no more corrections
    least_help: float = 0.7  # the excess that a server surely makes up, times the root of their number
    least_gain: float = 1e-3  # relative; a round that gains less has stalled
    fine_noise: float = 0.1  # the share of its fines that a plan may shed by chance
    stalls: int = 2  # in a row, that end a search without a limit
    stalls_with_a_limit: int = 8
    pieces: tuple[float, ...] = (-3.0, -1.0, -0.3, 0.0, 0.3, 1.0, 2.0)  # the changes in excess at which a curve bends


@dataclass(frozen=True)
class FineParams:
    """A class with a load of a needs about √a servers to make up a unit of excess. The fine is a multiple of that."""

    multiple: float = 1.5
    lessons_per_server: float = 3.0
    shift_power: float = 0.7  # a target of one period is fined more, by this power of the periods in a shift
    far: float = 0.2  # the mean excess from which a plan is too far off target to go on from
    nearer: float = 0.8  # another plan is nearer if its shortfall is less than this share
    growth: float = 1.5
    growth_off_target: float = 3.0  # after a late round that ends off target
    most_growth: float = 1e4


@dataclass(frozen=True)
class Turn:
    """One solve of a step's program. The first is the step itself, and the others correct it."""

    fine: float  # a factor on the fine
    adding: float  # what a server more or a changed lesson costs beyond its price, as a share of that
    removing: float  # likewise, for a server fewer; if infinite, no count may fall
    doubt: float  # the share by which slopes may be off
    overshoot: float  # the excess by which it aims beyond a target that is missed
    direct: bool = False  # whether a server counts only for its own classes and period
    from_nearest: bool = False  # whether it corrects the trial that is nearest to the targets, and not the last


TURNS = (
    Turn(fine=1, adding=0.0, removing=0.0, doubt=0.0, overshoot=0.0),
    Turn(fine=3, adding=0.1, removing=0.1, doubt=0.03, overshoot=0.003),
    Turn(fine=10, adding=0.2, removing=0.2, doubt=0.06, overshoot=0.006),
    Turn(fine=100, adding=0.4, removing=0.4, doubt=0.12, overshoot=0.01),
    Turn(fine=100, adding=0.4, removing=3.0, doubt=0.2, overshoot=0.01),
    Turn(fine=1e3, adding=0.4, removing=3.0, doubt=0.3, overshoot=0.015, direct=True, from_nearest=True),
    Turn(fine=1e4, adding=0.4, removing=3.0, doubt=0.4, overshoot=0.02, direct=True),
    Turn(fine=1e4, adding=0.4, removing=30.0, doubt=0.4, overshoot=0.02, direct=True),
    Turn(fine=1e4, adding=0.4, removing=30.0, doubt=0.4, overshoot=0.02, direct=True, from_nearest=True),
    # Moving people to and fro between shifts that all need them must end in adding some.
    Turn(fine=1e4, adding=0.4, removing=math.inf, doubt=0.4, overshoot=0.02, direct=True, from_nearest=True),
    Turn(fine=1e4, adding=0.4, removing=math.inf, doubt=0.4, overshoot=0.02, direct=True),
)
ROUGH_TURNS, TRADING_TURNS, MOST_TURNS = 3, 4, 14  # the last of TURNS repeats
# The fine soon exceeds the price of any hire. Where the fewest hires come first, these turns must do without one.
TURNS_WITHOUT_HIRING = range(4, 8)


def turn_number(turn: int) -> Turn:
    return TURNS[min(turn, len(TURNS) - 1)]


@dataclass(frozen=True)
class ProgramParams:
    tie_break: float = 0.01  # for a server or a lesson that differs from today, as a share of its price
    closed_queue: float = 2.0  # for a period in which nobody can serve a class, in the price of a server for it
    most_room: float = 0.3  # the slack to the nearest target, in excess, that is worth a tie-break
    largest: int = 150  # numbers in a schedule that are made whole together
    spanning: int = 150  # entries, from which a row or a variable is taken to span the whole day
    nodes: int = 50
    gap: float = 0.05  # in the price of a typical step
    day_gap: float = 0.001  # as a share of the wages, on a day
    rough_gap: float = 0.01  # likewise, for a first plan


START, SLOPES, RUNS, STEPS = StartParams(), SlopeParams(), RunParams(), StepParams()
FINES, PROGRAM = FineParams(), ProgramParams()
