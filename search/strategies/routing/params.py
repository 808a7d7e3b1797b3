"""The tuning of the search under noise. Work is in estimated seconds, and half-widths are of 95% intervals."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RaceParams:
    top: int = 2  # the longest runs are GROWTH to this power times the shortest
    margins: float = 1.25  # half-widths of a longest run that a plan must leave between its measures and the targets
    lead: float = 0.5  # half-widths by which a challenger must lead: about one standard error
    slack_for_ranks: float = 0.03  # the least gain in slack that is worth more ranks than a plain rule has
    wait_per_change: float = 1.03  # the factor on the wait that breaks ties, for each change from today
    first_share: float = 1.5e-4  # of the search's work, for one run of the first races
    first_customers: int = 10_000  # the fewest in such a run
    runs: int = 80  # what a race costs, in its shortest runs
    races_left: int = 8  # for which there must be work, if runs are to be lengthened
    most_stretch: float = 16.0


@dataclass(frozen=True)
class NeighbourParams:
    field: int = 24  # challengers in a race
    rounds: int = 30  # of proposing moves in the links, to fill a field
    barren: int = 96  # proposals in a row that are old or not admissible, after which there are taken to be no more
    patience: int = 10  # races in a row without a gain, which end a search without a limit
    most_pairs_to_trade: int = 400  # of a class and a pool
    most_pairs_to_bound: int = 2000
    most_pairs_to_rank: int = 100_000  # by their speed, for first designs
    screening_share: float = 0.2  # of the search's work, for a simpler model
    screening_per_run: float = 0.002  # work for it, under a limit on evaluations
    most_screening: float = 10.0


@dataclass(frozen=True)
class SettingParams:
    delays: tuple[float, float] = (0.12, 4.0)  # the shortest and longest that are tried, in the class's scale
    widest_weight: float = 10.0
    reach: int = 3  # the values above and below the leader's from which the sampler draws
    trials: int = 12  # in a generation
    generations: int = 60
    patience: int = 6  # generations in a row without a gain, which end the sampling in a search without a limit
    trial_work: float = 0.0007  # of the sampler, for each setting


@dataclass(frozen=True)
class PlainPolicyParams:
    least_work: float = 3.0  # for the rules, and again for the settings
    work_share: float = 0.08  # of the search's work, if that is more
    noise: float = 0.5  # a loss of this many half-widths is taken for none
    growth: float = 1.05  # a plan that is unstable at this many times the demand is fragile
    shorter_delays: tuple[float, ...] = (0.25, 0.5, 0.75)  # the shares of a delay to try in its place


RACES, NEIGHBOURS, TUNING, PLAINNESS = RaceParams(), NeighbourParams(), SettingParams(), PlainPolicyParams()
