"""The checks of the contract. Each takes a seed, asserts, and counts the claims that it has put to the test."""

import logging

from tests.contract import mixed, oracle, proofs

# Each check, the seeds of its quick part, and the fewest claims of each kind that those must come to.
CHECKS = {
    proofs.design_claims: (45, {"proven": 18, "bound": 25, "none": 3, "closest": 5}),
    proofs.tradeoff_claims: (10, {"proven": 4}),
    proofs.staff_claims: (60, {"proven": 25, "minimal": 25, "cases": 25, "none": 10}),
    proofs.redesign_claims: (25, {"proven": 15, "cases": 15, "none": 2}),
    proofs.shrinkage_claims: (10, {"proven": 10}),
    mixed.mixed_design: (9, {"plans": 4, "grouped": 1, "rosters": 2, "closest": 2, "remedies": 1}),
    mixed.mixed_training: (8, {"split": 2, "learners on shifts": 1}),
    mixed.mixed_staff: (10, {"plans": 7, "rosters": 2, "hires": 1, "shared out": 1}),
    mixed.mixed_tradeoff: (3, {"plans": 2}),
    mixed.mixed_compare: (1, {"plans": 1}),
}


def run(check, seed):
    logging.disable(logging.WARNING)  # the scenarios are full of keys that have no effect
    try:
        return check(seed)
    except Exception as error:
        raise AssertionError(
            f"Repeat with: python -m tests.contract {check.__name__} --first {seed} --seeds 1"
        ) from error
    finally:
        logging.disable(logging.NOTSET)
        oracle.views.cache_clear()
