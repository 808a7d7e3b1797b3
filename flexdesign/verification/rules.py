"""Every limit and rule that a plan must keep to, read afresh from the scenario as it was asked."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.goals import Objective
from flexdesign.model.handling import Handling
from flexdesign.model.parts import Link, Policy
from flexdesign.model.reading.validation import Record
from flexdesign.model.restate import link_ranks, policy_of
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System, link_grid
from flexdesign.model.tables import show
from flexdesign.verification.people import people_breaches
from flexdesign.verification.proposal import Proposal, Question, learners

_SETTINGS = {"delays": "delay", "reserves": "reserve", "weights": "pick_weight"}
_RANKS = ("route_rank", "pick_rank")
# The keys that state a plan. All others are facts, which a plan must pass on as they are.
_PLAN_KEYS = {
    "scenario": {"servers", "links", "policy", "periods", "design", "alternatives"},
    "design": {"max_links"},  # which counts the links of whole teams, and is left out once a team is split
    "pool": {"name", "skills", "count", "min_count", "max_count", "people", "members", "max_hires", "roster"},
    "link": {"server", *_RANKS, *_SETTINGS.values()},
    "period": {"counts"},
}
_ROUNDING = 1e-8


def breaches(question: Question, proposal: Proposal) -> tuple[str, ...]:
    """A clause for each limit or rule that the plan breaks."""
    rules = (_facts, people_breaches, _links, _policy, _settings)
    return tuple(dict.fromkeys(clause for rule in rules for clause in rule(question, proposal)))


def _facts(question: Question, proposal: Proposal) -> Iterator[str]:
    asked, saved = question.scenario, proposal.scenario
    rows: list[tuple[str, Record, Record]] = [("scenario", asked, saved), ("design", asked.design, saved.design)]
    rows += [("pool", asked.servers[team], pool) for team, pool in zip(proposal.teams, saved.servers, strict=True)]
    rows += [("period", before, after) for before, after in zip(asked.periods, saved.periods, strict=True)]
    if saved.links != asked.links or saved.server_names != asked.server_names:
        rows += [("link", before, after) for before, after in _paired_links(question, proposal)]
    if (asked.policy or Policy()).lower_ranks_wait != (saved.policy or Policy()).lower_ranks_wait:
        yield "the policy's lower_ranks_wait is not the one stated"
    for table, before, after in rows:
        for key in type(before).model_fields:
            if key not in _PLAN_KEYS[table] and getattr(before, key) != getattr(after, key):
                yield f"the {table}'s {key} is not the one stated"


def _paired_links(question: Question, proposal: Proposal) -> Iterator[tuple[Link, Link]]:
    """Each pair that either scenario says something about: its team's entry as asked, and its pool's as saved."""
    asked, saved = _links_by_pool(question.scenario), _links_by_pool(proposal.scenario)
    for team, pool, own in zip(proposal.teams, proposal.scenario.server_names, saved, strict=True):
        for name in asked[team] | own:
            blank = Link.model_construct(customer_class=name, server=pool)
            yield asked[team].get(name, blank), own.get(name, blank).model_copy(update={"server": pool})


def _links_by_pool(scenario: Scenario) -> list[dict[str, Link]]:
    found: dict[str, dict[str, Link]] = {name: {} for name in scenario.server_names}
    for link in scenario.links:
        found[link.server][link.customer_class] = link
    return list(found.values())


def _links(question: Question, proposal: Proposal) -> Iterator[str]:
    asked, brief, matrix = question.scenario, question.scenario.design, proposal.matrix
    today = asked.matrix[:, proposal.teams]
    if "links" not in question.free:  # the limits in [design] are then not for this question
        if (matrix != today).any():
            yield "the skills are not today's"
        return
    if not question.by_person and len(proposal.teams) > len(asked.servers):
        yield "a team is split, though teams learn together"
    if brief.max_links is not None and proposal.team_links.sum() > brief.max_links:
        yield f"there are more links than max_links = {brief.max_links}"

    skills = matrix.sum(axis=0) * (proposal.people > 0 if question.by_person else 1)
    most_skills = np.inf if brief.max_skills is None else brief.max_skills
    if (skills > most_skills).any():
        yield f"a pool has more skills than max_skills = {brief.max_skills}"

    rules = link_grid(asked, "rule", None)[:, proposal.teams]
    if (matrix & (rules == "forbidden")).any():
        yield "a forbidden link is in use"
    if (~matrix & (rules == "required")).any():
        yield "a required link is missing"
    if (matrix & ~Handling.of(asked).timed[:, proposal.teams]).any():
        yield "a link has no handling time"

    gives_up = (today & ~matrix & (rules != "forbidden")).any(axis=0)
    if brief.keep_current and gives_up.any():
        yield "a link is dropped, though keep_current is set"
    if brief.train == "people" and (gives_up & (proposal.people > 0) & (skills < most_skills)).any():
        yield "someone gives up a skill that max_skills leaves room for"

    lessons = learners(question, proposal)
    cost = (lessons * Objective.of(asked).link_costs).sum()
    if brief.budget is not None and cost > brief.budget * (1 + _ROUNDING):
        yield f"the training costs {show(cost)}, which is over the budget of {show(brief.budget)}"
    if lessons.sum() > question.max_lessons:
        yield f"there are more than {show(question.max_lessons)} lessons"


def _policy(question: Question, proposal: Proposal) -> Iterator[str]:
    """Saving may renumber the ranks and give a rule its simplest name, so policies are compared in that form."""
    asked, saved = question.scenario, proposal.scenario
    if "policy" in question.free or (saved.policy, saved.links) == (asked.policy, asked.links):
        return
    links = tuple(
        after.model_copy(update={key: getattr(before, key) for key in _RANKS})
        for before, after in _paired_links(question, proposal)
    )
    kept, planned = System.of(saved.model_copy(update={"policy": asked.policy, "links": links})), System.of(saved)
    if policy_of(kept) != policy_of(planned) or not np.array_equal(link_ranks(kept), link_ranks(planned)):
        yield "the policy is not today's"


def _settings(question: Question, proposal: Proposal) -> Iterator[str]:
    for lever, key in _SETTINGS.items():
        if lever not in question.free:
            default = Link.model_fields[key].default
            before, after = link_grid(question.scenario, key, default), link_grid(proposal.scenario, key, default)
            if (before[:, proposal.teams] != after)[proposal.matrix].any():
                yield f"the {lever} are not today's"
