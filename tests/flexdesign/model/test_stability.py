import itertools
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

from flexdesign.model.errors import UnstableError
from flexdesign.model.stability import can_be_stable, load_limit
from flexdesign.model.stability_remedies import remedies, require_stable
from flexdesign.model.system import System
from tests.support import random_matrix, system


def least_ratio(matrix, demand, capacity):
    sets = (list(rows) for k in range(len(demand)) for rows in itertools.combinations(range(len(demand)), k + 1))
    return min(capacity[matrix[rows].any(axis=0)].sum() / demand[rows].sum() for rows in sets)


def message(unstable):
    with pytest.raises(UnstableError) as error:
        require_stable(unstable)
    return str(pickle.loads(pickle.dumps(error.value)))


def test_the_limit_is_the_least_ratio_over_all_sets_of_classes():
    generator = np.random.default_rng(0)
    for _ in range(40):
        matrix, demand, rates = random_matrix(generator, 5, 4, 0.2), generator.random(5), 10 ** generator.normal(size=4)
        factor = least_ratio(matrix, demand, rates)
        assert load_limit(system(demand, rates, matrix)).factor == pytest.approx(factor)
        verdicts = [can_be_stable(system(demand * factor * load, rates, matrix)) for load in (0.9, 1 - 1e-9, 1, 1.1)]
        assert verdicts == [True, True, False, False]


def test_rates_by_the_pair_agree_with_the_primal_program():
    generator = np.random.default_rng(1)
    for _ in range(10):
        matrix, demand, rates = random_matrix(generator, 4, 3), generator.random(4), generator.uniform(0.1, 3, (4, 3))
        i, j = np.nonzero(matrix)
        time = np.column_stack([(j == np.arange(3)[:, None]) / rates[i, j], np.zeros(3)])
        served = np.column_stack([i == np.arange(4)[:, None], -demand])
        factor = -linprog([0] * len(i) + [-1], time, np.ones(3), served, np.zeros(4)).fun
        assert load_limit(system(demand, rates, matrix)).factor == pytest.approx(factor)


def test_the_message_names_the_bottleneck_and_two_remedies():
    names = {"class_names": ["billing", "refunds", "sales"], "server_names": ["Team A", "Team C"], "time_unit": "hour"}
    assert message(system([9, 5.2, 1], [2, 3], [[1, 0], [1, 0], [0, 1]], counts=[6, 2], **names)) == (
        "Unstable: billing and refunds bring 14.2 an hour, and Team A, their only pool, serves 12.\n"
        "Add 2 servers to Team A, or teach billing to Team C."
    )


def test_messages_for_no_slack_and_no_link():
    assert message(system([0.1, 0.2], [0.3])).endswith("serves 0.3, which leaves no slack.\nAdd 1 server to S1.")
    assert message(system([0.5, 0.2], [1], [[1], [0]])).endswith("no server can serve it.\nTeach C2 to S1.")
    assert message(system([0.5, 0.7], [1], [[1], [0]])).endswith("Teach C2 to S1 and add 1 server to S1.")


def test_remedies_respect_forbidden_links_and_the_most_servers():
    scenario = system([1.5, 0.2], [1, 1], np.eye(2)).source
    scenario = scenario.replace(links=[{"class": "C1", "server": "S2", "rule": "forbidden"}])
    assert remedies([System.of(scenario)]) == ["add 1 server to S1"]
    capped = scenario.replace(servers=[{**dict(pool), "max_count": 1} for pool in scenario.servers])
    assert message(System.of(capped)).endswith("Lower the demand, or allow more servers or links.")


def test_every_remedy_works_when_carried_out_as_worded():
    generator, tried = np.random.default_rng(2), 0
    for _ in range(40):
        matrix, demand, rates = (
            generator.random((4, 3)) < 0.4,
            generator.uniform(0.2, 2, 4),
            generator.uniform(0.5, 3, 3),
        )
        if least_ratio(matrix, demand, rates) > 1:
            continue
        changes = remedies([system(demand, rates, matrix)])
        assert changes
        for change in changes:
            taught, counts = matrix.copy(), np.ones(3)
            for i, j in re.findall(r"C(\d) to S(\d)", change):
                taught[int(i) - 1, int(j) - 1] = True
            for added, j in re.findall(r"(\d+) servers? to S(\d)", change):
                counts[int(j) - 1] += int(added)
            assert least_ratio(taught, demand, rates * counts) > 1
            for fewer in counts - np.eye(3)[counts > 1]:
                assert least_ratio(taught, demand, rates * fewer) <= 1
            tried += 1
    assert tried > 30


def test_a_plainly_stable_system_needs_no_graph_library():
    script = (
        "import sys; from flexdesign.model.stability_remedies import require_stable; from tests.support import system;"
        "require_stable(system([1.4, 0.55], [1, 1], [[1, 1], [0, 1]])); sys.exit('networkx' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
