"""The long run: python -m tests.contract [CHECK ...] [--first 0] [--seeds 300]"""

import argparse
import sys
import traceback
from collections import Counter

from tests.contract.suite import CHECKS, run

checks = {check.__name__: check for check in CHECKS}
parser = argparse.ArgumentParser(description="Hold every recommending command to its claims on random scenarios.")
parser.add_argument("names", nargs="*", metavar="CHECK", help=f"any of {', '.join(checks)}; by default, all")
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--seeds", type=int, default=300, help="how many scenarios each check gets")
options, failures = parser.parse_args(), 0
for name in options.names or checks:
    claims = Counter()
    for seed in range(options.first, options.first + options.seeds):
        try:
            claims += run(checks[name], seed)
        except AssertionError:
            claims["FAILED"] += 1
            traceback.print_exc()
    failures += claims["FAILED"]
    print(f"{name}: {options.seeds} scenarios; {', '.join(f'{n} {kind}' for kind, n in claims.items())}", flush=True)
sys.exit(1 if failures else 0)
