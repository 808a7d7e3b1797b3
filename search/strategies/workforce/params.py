"""The tuning of the search over people in groups. An *excess* is about log(reached / allowed) for one target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StartParams:
    safety: float = 0.7  # the first try, in standard deviations of the load
    gain: float = 0.45  # the safety added for a unit of excess; it halves whenever the excess changes sign
    rounds: int = 5
    near: float = 0.4  # the typical excess at which the rounds end
    most_safety: float = 32.0
    layouts: int = 3  # matrices for whole teams, unless none of them meets the targets
    most_cells: int = 3000  # periods × groups, up to which new groups are offered


@dataclass(frozen=True)
class SlopeParams:
    work_share: float = 0.08  # of the search's work, for one set of slopes
    most_offers: int = 60  # new groups measured at a time
    widest_window: int = 8  # periods that one period's staff are taken to bear on
    brief_wait: float = 0.1  # as a share of a period; with shorter waits, its staff do not bear on the one before
    large_pool: int = 4  # servers, from which a pool's slopes are averaged with those of the next periods
    memory: float = 0.4  # the weight that earlier slopes keep
    many_teams: int = 4  # from which a simulated steady state moves all teams in every run
    cushion: float = 0.05  # added to each measure, as a share of what its target allows, so that 0 is no outlier
    unserved_excess: float = 6.0  # stands for a class that is never served, or an unstable plan


@dataclass(frozen=True)
class StepParams:
    verdict_share: float = 0.03  # of the search's work, for one run that judges a day's plan
    rough_run: float = 0.008
    false_passes: float = 0.2  # the targets that may pass such a run by luck
    rough_share: float = 0.5  # of the budget, for the rounds that are judged by shorter runs
    # What undoing a change costs in each correction of a step, as a share of its price, and the factor on the fine.
    damping: tuple[float, ...] = (0.0, 0.1, 0.2, 0.4)
    fines: tuple[float, ...] = (1.0, 3.0, 10.0, 100.0, 100.0, 1e3, 1e3, 1e3, 1e4, 1e4, 1e4, 1e4)
    doubt: tuple[float, ...] = (0.0, 0.03, 0.06, 0.12, 0.2, 0.3, 0.4)
    base_doubt: float = 0.02
    most_base_doubt: float = 0.1
    few_targets: int = 20
    far: float = 0.25
    lessons_per_server: float = 3.0
    fine: float = 1.5
    shift_power: float = 0.7
    aim: float = 0.003  # the excess by which each correction overshoots more than the last
    rough_corrections: int = 3
    wider: float = 1.3  # the factor on the step's radius after a gain
    narrower: float = 0.6
    least_gain: float = 1e-3  # relative; a round that gains less has stalled
    stalls: int = 2  # in a row, that end a search without a limit
    tuning_share: float = 0.15  # of the budget that is left, for tuning the policy once


@dataclass(frozen=True)
class ProgramParams:
    tie_break: float = 0.01  # for a server or a lesson that differs from today, as a share of its price
    closed_queue: float = 2.0  # for a period in which nobody can serve a class, in the price of a server for it
    most_room: float = 0.3  # the slack to the nearest target, in excess, that is worth a tie-break
    largest: int = 150  # numbers in a schedule that are made whole together
    spanning: int = 150  # entries, from which a row or a variable is taken to span the whole day
    nodes: int = 50
    gap: float = 0.05  # in the price of a typical step
    rough_gap: float = 0.01  # relative, for a first plan


START, SLOPES, STEPS, PROGRAM = StartParams(), SlopeParams(), StepParams(), ProgramParams()
