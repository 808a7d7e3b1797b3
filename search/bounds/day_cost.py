"""A cost that no counts for a day can undercut, under any policy."""

import numpy as np

from flexdesign.search.problem.problem import Problem


def least_day_cost(problem: Problem) -> float:
    """Each service that the targets require, at the lowest price that any pool has for it in any period.

    A server who goes off duty finishes the service in hand unpaid, so a period buys its length and that overrun. The
    overrun's mean is at most that of the pool's longest exponential service, plus 1.5 E[S²] / E[S] for each other law,
    which follows from Lorden's (1970) bound on the number of renewals. The queue at closing is served unpaid too, so on
    a day that closes only those who must be answered in time count. Redials only add to the services. A shift's
    premium below 1 is taken to apply all day.
    """
    system, payroll, targets = problem.system, problem.payroll, problem.targets
    day, links = system.day, problem.allowed
    assert day and payroll and payroll.hours is not None
    times = np.where(links, 1 / day.rates.min(axis=0), 0)
    plain = np.array([[law.exponential for law in row] for row in system.service_laws])
    scvs = np.array([[law.scv for law in row] for row in system.service_laws])
    spans = day.durations[:, None] + (times * plain).max(axis=0) + (1.5 * times * (1 + scvs) * ~plain).sum(axis=0)
    timed = ~np.isnan(system.answer_within)
    spans[-1] += 0 if day.repeat else system.answer_within[timed].max(initial=0)
    each = (np.outer(payroll.hours, payroll.rates) / spans)[:, None] / day.rates
    prices = np.where(links & (payroll.most > 0), each, np.inf).min(axis=(0, 2))
    prices[np.isinf(prices)] = 0

    _, level, loss = targets.limits
    of_all = system.service_level_counts == "all"
    shares = np.fmax(np.nan_to_num(level) * of_all, (1 - loss) * day.repeat)
    overall = np.nan_to_num(targets.overall) * of_all * prices[timed].min(initial=prices.max())
    demands = [case.arrival_rates for case in problem.cases] if problem.worst_case else [system.arrival_rates]
    needed = max(max(prices @ (shares * rates), overall * rates[timed].sum()) for rates in demands)
    least = payroll.cost(np.broadcast_to(payroll.least, day.counts.shape))
    discount = min(payroll.shifts.premiums.min(), 1.0) if payroll.shifts else 1.0
    return float(discount * max(needed * day.length, least))
