import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.parts import Pool
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

A, B = {"name": "a", "arrival_rate": 1}, {"name": "b", "arrival_rate": 2}
P = {"name": "P", "service_rate": 4, "skills": ["a", "b"]}


def keys(**changes):
    return {"classes": [A, B], "servers": [P], **changes}


def faults(make, *arguments, **options):
    with pytest.raises(InputError) as caught:
        make(*arguments, **options)
    return str(caught.value).splitlines()


def link(customer, **facts):
    return {"class": customer, "server": "P", **facts}


@pytest.mark.parametrize("make", [Scenario.from_dict, lambda data: Scenario(**data)])
def test_every_fault_is_named_once_and_in_one_go(make):
    data = {
        "classes": [{"name": "billing", "arival_rate": 3}, {"name": "sales", "arrival_rate": -1}, {"arrival_rate": 1}],
        "servers": [
            {"name": "Team B", "count": 2.5, "skills": ["biling"], "capacity": 3},
            {"name": "team  b", "service_time": {"distribution": "gama", "mean": 1, "scv": 2}},
        ],
        "design": {"max_loss": 5},
    }
    assert faults(make, data) == [
        'classes "billing": "arival_rate" is not a key here. Did you mean "arrival_rate"?',
        'classes "sales": arrival_rate must be at least 0, not -1.',
        "classes no. 3: name is missing.",
        'servers "Team B": "capacity" is not a key here. It belongs at the top of the file, above every table.',
        'servers "team b": service_time.distribution "gama" is not one of exponential, deterministic, uniform, gamma, '
        'lognormal, hyperexponential, empirical, triangular, normal. Did you mean "gamma"?',
        'design: max_loss must be at most 1, not 5. For 5%, write "5%" or 0.05.',
        'servers "team b": the name is used twice ("Team B" counts as the same). Give each its own.',
        'servers "Team B": skill "biling" is not a class. Did you mean "billing"?',
        'servers "Team B": service_rate is missing (or give service_time).',
        'servers "Team B": count must be a whole number, not 2.5. Only a day of periods can have a part of a person.',
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"links": [link("a", rule="required"), link("A", rule="forbidden")]}, "the pair is listed twice"),
        ({"links": [link("a", rule="forbidden")], "design": {"keep_current": True}}, "keep_current keeps it"),
        ({"links": [link("a", rule="required")], "design": {"max_links": 0}}, "max_links is 0, below the 1 link"),
        ({"design": {"max_links": 1, "keep_current": True}}, "below the 2 links required or kept"),
        ({"design": {"max_skills": 1, "keep_current": True}}, 'below the 2 skills of "P"'),
        (
            {"servers": [P | {"skills": []}], "links": [link("a", rule="required", cost=9)], "design": {"budget": 8}},
            "budget is 8, and the required links cost 9",
        ),
        ({"classes": [A | {"min_service_level": 0.8}, B]}, "needs answer_within"),
        ({"classes": [A | {"answer_within": 1}, B], "design": {"min_service_level": 0.8}}, '"b": min_service_level'),
        ({"classes": [A | {"spread": 0.2}, B], "cases": [{"name": "x"}]}, "cases or spreads, not both"),
        ({"classes": [A | {"interarrival_time": 1}, B]}, "not both"),
        ({"classes": [A | {"eligibility": 0.5}, B]}, "needs waiting_room = 0"),
        ({"classes": [A | {"eligibility": [0.5, 0.4], "waiting_room": 0}, B]}, "never fall"),
        (
            {"classes": [A | {"patience": {"distribution": "gamma", "mean": 1}}, B]},
            "patience: the gamma .* needs an scv",
        ),
        ({"classes": [A | {"balking": [0, -1]}, B]}, "balking, item 2, must be at least 0"),
        ({"classes": [A | {"Arrival Rate": 1}, B]}, "arrival_rate is given twice"),
        ({"servers": [P | {"min_count": 3, "max_count": 2}]}, "max_count 2 is below min_count 3"),
        ({"servers": [P | {"skills": ["a", "A"]}]}, "listed twice"),
        ({"servers": [P | {"count": None}]}, "count must be a number"),
        ({"servers": P}, r"\[\[servers\]\]"),
        ({"servers": []}, "needs at least one"),
        ({"links": [link("c")]}, 'class "c" is not a class. Choose from "a" or "b"'),
        ({"cases": [{"name": "x", "arrival_rates": {"c": 1}}]}, 'cases "x": .*"c" is not a class'),
        ({"cases": [{"name": "x", "arrival_rates": {"a": -1}}]}, 'arrival_rates of "a" must be at least 0'),
        ({"alternatives": [{"name": "x", "skills": {"Q": []}}]}, '"Q" is not a pool'),
        ({"alternatives": [{"name": "x", "skills": {"P": ["c"]}}]}, '"c" is not a class'),
        ({"policy": {"name": "H1", "pick": "random"}}, "sets both"),
        ({"classes": [A | {"spread": 1e-300}, B]}, "spread is too small"),
        ({"max_links": 3}, "It belongs in design"),
        ({"uncertainty": {"draws": limits.CASES + 1}}, "at most 10,000"),
        ({"servers": [P | {"count": limits.SERVERS + 1}]}, "at most 1,000,000"),
        ({"name": "x" * 501}, "the limit is 500"),
        ({"version": 2, "classes": 3, "novel": 1}, "format version 2 is newer"),
    ],
)
def test_a_mistake_gives_one_fault_that_names_it(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        Scenario.from_dict(keys(**changes))
    assert len(str(caught.value).splitlines()) == 1


def test_todays_design_may_break_the_limits_that_it_need_not_keep():
    links = [link("a", rule="forbidden"), link("b", rule="required", cost=50)]
    scenario = Scenario.from_dict(keys(links=links, design={"max_links": 1, "max_skills": 1, "budget": 0}))
    assert scenario.matrix.all()


def test_spelling_and_order_do_not_change_a_scenario():
    typed = {
        "Time Unit": "Mins",
        "Classes": [{"Name": " a ", "Arrival-Rate": "60/hour"}, {"name": "b", "arrivalRate": "2"}],
        "servers": [P | {"skills": "B; a"}],
        "links": [link("B", payoff="2"), link("a", cost=3)],
        "policy": {"pick": "Longest Queue"},
    }
    clean = keys(time_unit="minute", links=[link("a", cost=3), link("b", payoff=2)], policy={"pick": "longest-queue"})
    assert Scenario.from_dict(typed) == Scenario.from_dict(clean)
    assert Scenario.from_dict(keys(links=[link("a")])) == Scenario.from_dict(keys())


def test_ranks_that_the_policy_will_not_use_get_a_warning(caplog):
    Scenario.from_dict(keys(links=[link("a", route_rank=1, pick_rank=1)], policy={"pick": "priority"}))
    assert caplog.messages == [
        'route_rank has no effect, since route is "longest-idle". To use the ranks, set route to "priority".'
    ]


def test_a_flood_of_faults_is_cut_short():
    lines = faults(Scenario.from_dict, keys(classes=[{"name": f"c{k}", "arrival_rate": -1} for k in range(5000)]))
    assert len(lines) == limits.FAULTS + 1
    assert "there are more" in lines[-1]


def test_records_and_their_errors_cross_processes():
    scenario = Scenario.from_dict(keys())
    assert hash(pickle.loads(pickle.dumps(scenario))) == hash(scenario)
    with pytest.raises(InputError, match="service_rate must be above 0") as caught:
        Pool(name="P", service_rate=0)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_arrays_name_their_faults():
    assert faults(Scenario.from_arrays, np.array([1, np.nan]), [-1], counts=[1.5]) == [
        'classes "C2": arrival_rate must be a finite number, not nan.',
        'servers "S1": service_rate must be above 0, not -1.',
        'servers "S1": count must be a whole number, not 1.5. Only a day of periods can have a part of a person.',
    ]
    assert faults(Scenario.from_arrays, [1, 1], [1, 1, 1], np.ones((3, 2)), counts=[1, 2]) == [
        "servers: count has shape (2,), and (3,) is needed.",
        "links: matrix has shape (3, 2), and (2, 3) is needed (classes first, then pools).",
    ]
    assert "matrix[1, 0] is 2" in faults(Scenario.from_arrays, [1, 1], [1], [[1], [2]])[0]
    assert "unequal length" in faults(Scenario.from_arrays, [1, 1], [1, 1], [[1, 1], [1]])[0]
    assert "at least one" in faults(Scenario.from_arrays, [], [1])[0]
    assert "the limit is 1,000,000" in faults(Scenario.from_arrays, np.ones(2000), np.ones(2000))[0]


def test_a_graph_gives_the_scenario_of_its_edges_or_all_its_faults():
    graph = nx.Graph([("P", "a"), ("b", "P", {"payoff": 2})])
    nx.set_node_attributes(graph, {"a": {"arrival_rate": 1}, "b": {"arrival_rate": 2}, "P": {"service_rate": 4}})
    assert Scenario.from_graph(graph) == Scenario.from_dict(keys(links=[link("b", payoff=2)]))
    graph.add_node("c", arival_rate=1)
    graph.add_edge("a", "b")
    node, edge = faults(Scenario.from_graph, graph)
    assert 'Did you mean "arrival_rate"?' in node
    assert "does not join a class and a pool" in edge


WORDS = st.sampled_from(
    [
        "name",
        "a",
        "P",
        "arrival_rate",
        "service_rate",
        "service_time",
        "patience",
        "mean",
        "scv",
        "distribution",
        "gamma",
        "values",
        "skills",
        "class",
        "server",
        "rule",
        "required",
        "cost",
        "eligibility",
        "balking",
        "waiting_room",
        "count",
        "max_count",
        "max_links",
        "max_skills",
        "budget",
        "keep_current",
        "min_service_level",
        "spread",
        "arrival_rates",
        "draws",
        "route",
        "optimize",
        "3min",
        "80%",
        "1,200",
    ]
)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 3) | st.floats() | WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)
TABLES = {"classes": A, "servers": P, "links": link("a"), "cases": {"name": "x"}, "alternatives": {"name": "x"}}


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.dictionaries(st.sampled_from(list(TABLES)), st.dictionaries(WORDS, ANYTHING, max_size=2), max_size=2),
    st.dictionaries(st.sampled_from(list(Scenario.model_fields)), ANYTHING, max_size=1),
)
def test_any_keys_give_a_usable_scenario_or_an_input_error(rows, top):
    data = {table: [row | rows.get(table, {})] for table, row in TABLES.items()}
    data["classes"].append(B)
    try:
        scenario = Scenario.from_dict(data | top)
    except InputError as error:
        assert "is not valid" not in str(error)
    else:
        assert np.isfinite(System.of(scenario).rates).all()
        assert Scenario.from_dict(scenario.to_dict()) == scenario
