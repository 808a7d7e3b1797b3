"""From the counts of batches to measures, their replications, and how far to trust them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.settling import least_delays, usable_links
from flexdesign.evaluators.discrete_event.state import Layout, named, service_times
from flexdesign.evaluators.discrete_event.structures import (
    ABANDONED,
    DELAYED,
    EARLY,
    LATE,
    LOST,
    REDIALS,
    WAIT_ABANDONED,
    WAIT_SERVED,
)
from flexdesign.evaluators.simulation.controls import Controls
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.notes import Note
from flexdesign.model.tables import listed

METHOD = "simulation"
# Below these, a share or a wait, in service times of its class, is run to the same absolute error.
SMALL_SHARE, SHORT_WAIT = 0.1, 0.25
# A class with less than this share of the arrivals is allowed the wider error that comes of having fewer customers.
MINOR_CLASS, MINOR_FOR_LEVELS = 0.1, 0.01
# An event seen in fewer batches than this has too skewed a mean for a t interval.
FEW_BATCHES = 8


@dataclass(frozen=True, eq=False)
class Batches:
    """What happened in each of several stretches of equal length, taken to be independent."""

    layout: Layout
    tallies: Floats  # batches × classes × the kernel's columns; an axis of periods may follow that of batches
    served: Floats  # batches × links
    period_rates: Floats | None = None  # of first tries, periods × classes
    span: Floats | float | None = None  # the time that a batch of days covers
    controls: Controls | None = None

    @cached_property
    def served_by_class(self) -> Floats:
        routes = self.layout.link_classes
        running = np.concatenate([np.zeros((*self.served.shape[:-1], 1)), self.served.cumsum(axis=-1)], axis=-1)
        return np.diff(running[..., np.searchsorted(routes, np.arange(self.tallies.shape[-2] + 1))], axis=-1)

    @cached_property
    def customers(self) -> Floats:
        """Those whose fate was settled in the batch."""
        return self.served_by_class + self.tallies[..., ABANDONED] + self.tallies[..., LOST]

    def _arrival_rates(self) -> tuple[Floats, Floats]:
        """The known rates of first tries plus those seen of redials, and their replications."""
        first = self.layout.system.arrival_rates if self.period_rates is None else self.period_rates
        if not (redials := self.tallies[..., REDIALS]).any():
            return first, first
        spans = ratio(self.customers - redials, first, 0.0) if self.span is None else self.span + 0 * redials
        rates, samples = _ratio_estimate(redials, spans)
        return first + np.nan_to_num(rates), first + np.nan_to_num(samples)

    def measures(self, left_waiting: Floats | float = 0.0) -> Measures:
        """Flows and queues are the known arrival rates times shares and waits, so they balance and obey Little's law.

        `left_waiting` is, per batch and class, a growth of the queue that is to count as unserved in the flows.
        """
        layout, tallies, served, customers = self.layout, self.tallies, self.served_by_class, self.customers
        system, (rates, rate_samples) = layout.system, self._arrival_rates()
        waited = tallies[..., WAIT_SERVED] + tallies[..., WAIT_ABANDONED]
        counted = {"all": customers, "not-early-abandons": customers - tallies[..., EARLY], "answered": served}[
            system.service_level_counts
        ]
        ratios = {
            "loss_probability": (tallies[..., LOST], customers),
            "abandon_probability": (tallies[..., ABANDONED], customers),
            "delay_probability": (tallies[..., DELAYED], customers),
            "mean_queue": (waited, customers),
            "mean_wait": (waited, customers - tallies[..., LOST]),
            "served_wait": (tallies[..., WAIT_SERVED], served),
            "service_level": (served - tallies[..., LATE], counted),
            "counted_share": (counted, customers),
        }
        tops, bottoms = np.moveaxis(np.array(list(ratios.values())), 0, -2)
        values, samples = _ratio_estimate(tops, bottoms, self.controls)
        routed = (customers + left_waiting)[..., layout.link_classes]
        shares, share_samples = _ratio_estimate(
            self.served, routed, self.controls and self.controls[layout.link_classes]
        )

        def assemble(per_class: Floats, per_link: Floats, rates: Floats) -> Measures:
            known: dict[str, Any] = {key: per_class[..., k, :] for k, key in enumerate(ratios)}
            known["mean_queue"] = np.where(rates == 0, 0, known["mean_queue"] * rates)
            known["service_level"][..., np.isnan(system.answer_within)] = np.nan
            known["counted_share"][np.isnan(known["counted_share"])] = 1
            flows = np.zeros(per_link.shape[:-1] + system.shape)
            per_link = np.where(np.isnan(per_link), 0, per_link) * rates[..., layout.link_classes]
            flows[..., layout.link_classes, layout.link_pools] = per_link
            return Measures.of(METHOD, False, rates, flows, **known)

        return replace(assemble(values, shares, rates), replications=assemble(samples, share_samples, rate_samples))

    def rare_events(self) -> list[Note]:
        """Warnings about events that the system allows, but that were seen too seldom for their intervals to hold."""
        layout, tallies = self.layout, self.tallies
        system, seen = layout.system, self.customers.sum(axis=0) > 0
        names, linked, queues = system.class_names, system.links.any(axis=1), system.usable_rooms > 0
        picky = np.array([bool(b) or e is not None for b, e in zip(system.balking, system.eligibility, strict=True)])
        least = least_delays(system)
        timed = linked & ~np.isnan(system.answer_within)
        events = {
            "being turned away": (tallies[..., LOST], np.isfinite(system.rooms) | (system.capacity < np.inf) | picky),
            "abandoning": (tallies[..., ABANDONED], system.abandons & queues),
            "waiting": (tallies[..., DELAYED], queues),
            "being served at once": (self.customers - tallies[..., LOST] - tallies[..., DELAYED], least == 0),
            "being answered late": (tallies[..., LATE], timed & queues),
            "being answered in time": (
                self.served_by_class - tallies[..., LATE],
                timed & (least <= system.answer_within),
            ),
        }
        rare = [
            f"{event} for {named(system, which)}"
            for event, (counts, possible) in events.items()
            if (which := possible & seen & _seldom(counts)).any()
        ]
        usable = usable_links(system)[layout.link_classes, layout.link_pools]
        if len(idle := np.flatnonzero(_seldom(self.served) & seen[layout.link_classes] & usable)):
            pairs = zip(layout.link_classes[idle], layout.link_pools[idle], strict=True)
            rare.append(listed(f"{system.pool_names[j]} serving {names[i]}" for i, j in pairs))
        warnings = []
        if rare:
            warnings.append(
                Note(
                    "rare-events",
                    f"Seen seldom or never in {self.customers.sum():,.0f} simulated customers: {'; '.join(rare)}. "
                    "These intervals may be too narrow, and 0 ± 0 means rare, not impossible.",
                )
            )
        if (unseen := (system.arrival_rates > 0) & ~seen).any():
            warnings.append(
                Note(
                    "unseen-class",
                    f"No customer of {named(system, unseen)} was served, lost or abandoned in the simulation, "
                    "so their measures are unknown and their flows stand at 0.",
                )
            )
        return warnings

    def errors(self, measures: Measures) -> Floats:
        """Each class's widest half-width: absolute for its service level and chance of delay, relative for the rest."""
        samples, system = measures.replications, self.layout.system
        assert samples is not None
        floors: dict[str, Any] = {"loss_probability": SMALL_SHARE, "abandon_probability": SMALL_SHARE}
        floors |= {"mean_wait": SHORT_WAIT * service_times(system)}
        errors = [half_width(getattr(samples, key)) / np.fmax(getattr(measures, key), floors[key]) for key in floors]
        errors.append((half_width(samples.matching) / np.maximum(measures.matching, SMALL_SHARE)).max(axis=1))
        levels = np.fmax(half_width(samples.service_level), half_width(samples.delay_probability))
        volumes = ratio(measures.arrival_rates, measures.arrival_rates.sum(), 0.0)
        widest = np.fmax(
            np.fmax.reduce(errors) * np.sqrt(np.minimum(1, volumes / MINOR_CLASS)),
            levels * np.sqrt(np.minimum(1, volumes / MINOR_FOR_LEVELS)),
        )
        sparse = (system.arrival_rates > 0) & ~self.customers.all(axis=0)
        return np.where(sparse, np.inf, widest)


def _ratio_estimate(top: Floats, bottom: Floats, controls: Controls | None = None) -> tuple[Floats, Floats]:
    """Σ top / Σ bottom along the first axis, and pseudo-values from the delta method, which average to it."""
    weights = np.expand_dims(controls.weights, tuple(range(1, top.ndim - 1))) if controls else 1.0
    estimate = ratio((weights * top).sum(axis=0), (weights * bottom).sum(axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = (top - estimate * bottom) / (weights * bottom).mean(axis=0)
        return estimate, estimate + (controls.unexplained(deviations) if controls else deviations)


def _seldom(counts: Floats) -> Bools:
    return (counts > 0).sum(axis=0) < FEW_BATCHES
