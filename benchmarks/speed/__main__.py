"""Print the speed table: python -m benchmarks.speed [MODULE ...]"""

import pkgutil
import sys
from dataclasses import astuple
from importlib import import_module

from benchmarks import speed
from benchmarks.harness import print_table


def main(names: list[str]) -> None:
    modules = names or [module.name for module in pkgutil.iter_modules(speed.__path__) if module.name[0] != "_"]
    rows = (row for name in modules for row in import_module(f"benchmarks.speed.{name}").rows())
    print_table(["Work", "flexdesign", "Against", "Result"], map(astuple, rows))


if __name__ == "__main__":
    main(sys.argv[1:])
