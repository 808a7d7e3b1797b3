"""Handling times on classes, pools and links, and the targets that are not a class's own."""

import math

import networkx as nx
import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.restate import single_case_of
from flexdesign.model.system import System
from flexdesign.planning.compare.run import scaled_demand
from tests.support import case, case_scenario


def desks(classes=({}, {}), servers=({}, {}), **keys):
    return fd.Scenario.from_dict(
        {
            "classes": [{"name": n, "arrival_rate": 0.2, **row} for n, row in zip("AB", classes, strict=True)],
            "servers": [{"name": n, "skills": [c], **row} for n, c, row in zip("ST", "AB", servers, strict=True)],
            **keys,
        }
    )


def kinds(result):
    return {note.kind for note in result.warnings}


def test_a_time_is_the_links_or_the_classs_or_the_pools_over_the_speeds_plus_wrap_up():
    shaped = {"distribution": "lognormal", "mean": 4, "sd": 2}
    classes = {"service_time": shaped, "wrap_up": 1}, {}
    servers = {"service_time": 3, "speed": 2}, {"service_rate": 0.1}
    links = [{"class": "A", "server": "T", "service_rate": 0.5}, {"class": "B", "server": "S", "speed": "50%"}]
    system = System.of(desks(classes, servers, links=links))
    assert 1 / system.rates == pytest.approx(np.array([[4 / 2 + 1, 2 + 1], [3 / 2 / 0.5, 10]]))
    assert [[law.scv for law in row] for row in system.service_laws] == [[0.25, 0.25], [1, 1]]


def test_a_pair_without_a_time_is_refused_as_a_link_and_left_out_of_searches():
    classes, servers = ({"service_time": 2, "waiting_room": 1}, {"waiting_room": 1}), ({}, {"service_time": 2})
    required, mine = {"class": "B", "server": "S", "rule": "required"}, {"name": "x", "skills": {"S": ["B"]}}
    for keys in ({"links": [required]}, {"alternatives": [mine]}, {"servers": ({"skills": ["B"]}, servers[1])}):
        with pytest.raises(fd.InputError, match='no time for "B"'):
            desks(classes, **{"servers": servers, **keys})
    scenario = desks(classes, servers)
    with pytest.raises(fd.InputError, match="S has no time for B"):
        fd.evaluate(scenario.with_matrix(fd.pooled(2)))
    design, comparison = fd.design(scenario), fd.compare(scenario)
    assert not any(one.matrix[1, 0] for one in (design, *comparison.designs))
    assert "untimed" in kinds(design) & kinds(comparison)


def test_an_sd_alone_means_gamma_and_scales_with_the_mean():
    gaps = {"arrival_rate": None, "interarrival_time": {"mean": 4, "sd": 2}, "service_time": {"mean": 2, "sd": 2}}
    scenario = desks((gaps, {"service_time": 1}))
    system = System.of(scenario)
    assert system.service_laws[0][0].exponential
    for scaled in (scaled_demand(scenario, 2), single_case_of(system.with_demand([0.5, 0.4]))):
        law = scaled.classes[0].interarrival_time.law()
        assert (law.family, law.mean, law.scv) == ("gamma", 2, 0.25)
    for wrong, words in (({"scv": 1}, "not both"), ({"distribution": "exponential"}, "use gamma")):
        with pytest.raises(fd.InputError, match=words):
            desks(({"service_time": {"mean": 4, "sd": 2, **wrong}}, {"service_time": 1}))


def test_arrays_and_graphs_take_times_on_classes():
    link = {"delay": 1, "reserve": 1, "pick_weight": 2, "speed": 0.5}
    graph = nx.Graph([("C1", "S1", link)])
    graph.add_node("C1", arrival_rate=1, service_time=2, wrap_up=0.5)
    graph.add_node("S1", count=9, speed=2, max_occupancy=0.8)
    grids = {"delays": 1, "reserves": 1, "pick_weights": 2, "link_speeds": 0.5}
    pools = {"counts": 9, "speeds": 2, "max_occupancies": 0.8}
    assert fd.Scenario.from_graph(graph) == fd.Scenario.from_arrays(
        [1], None, service_times=2, wrap_ups=0.5, **pools, **grids
    )


@pytest.mark.parametrize("suffix", [".toml", ".json", ".xlsx", ""])
def test_every_router_and_time_key_survives_saving(suffix, tmp_path):
    scenario = fd.example("phone_system")
    fd.save(scenario, tmp_path / f"saved{suffix}")
    assert fd.load(tmp_path / f"saved{suffix}") == scenario


@pytest.mark.parametrize(("on_class", "warned"), [({}, True), ({"service_time": 15}, False)])
def test_a_new_link_that_borrows_a_very_different_time_is_flagged(on_class, warned):
    classes = {"waiting_room": 0}, {"waiting_room": 0, **on_class}
    links = [{"class": "B", "server": "S", "rule": "required"}, {"class": "A", "server": "T", "rule": "forbidden"}]
    scenario = desks(classes, ({"service_time": 2}, {"service_time": 15}), links=links, policy={})
    assert ("pool-time" in kinds(fd.design(scenario, time_limit=0.5))) == warned


@pytest.mark.parametrize("name", ["target-occupancy", "target-overall", "typed-wrap-up"])
def test_staffing_matches_erlang_c(name):
    found = fd.staff(case_scenario(name))
    assert found.counts.tolist() == case(name)["expect"]["counts"]
    assert found.proven_optimal
    assert "no-target" not in kinds(found)


@pytest.mark.parametrize("name", ["target-class-times", "typed-sd"])
def test_evaluation_matches_the_reference(name):
    found, ((key, values),) = fd.evaluate(case_scenario(name)), case(name)["expect"].items()
    reached = [getattr(row, key.removeprefix("classes.")) for row in found.classes]
    assert reached == pytest.approx(values, abs=case(name)["tolerance"])


@pytest.mark.parametrize("load", [3.3, 900.3])
def test_a_cap_on_occupancy_may_be_the_only_target(load):
    scenario = fd.Scenario.from_arrays([load], [1], design={"max_occupancy": 0.5})
    found = fd.staff(scenario)
    assert (found.counts[0], found.proven_optimal) == (math.ceil(2 * load), True)
    assert fd.resilience(found.scenario).growth_factor == pytest.approx(found.counts[0] / 2 / load, rel=0.01)


def test_the_overall_level_lets_one_desk_make_up_for_another():
    keys = {"answer_within": 0.1, "design": {"overall_service_level": 0.8}}
    found = fd.staff(fd.Scenario.from_arrays([8, 0.8], [1, 1], fd.dedicated(2), **keys))
    levels = [row.service_level for row in found.evaluation.classes]
    assert min(levels) < 0.8 <= found.evaluation.service_level == pytest.approx(np.average(levels, weights=[8, 0.8]))


def test_a_misfit_names_the_class_whose_time_it_is():
    with pytest.raises(fd.MethodError, match="those of orders are lognormal"):
        fd.evaluate(fd.example("phone_system"), "ctmc")
