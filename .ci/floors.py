"""Print pip constraints that hold every dependency at the oldest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    if not (floor := re.match(r"([\w.-]+)>=([\d.]+)", requirement)):
        sys.exit(f"pyproject.toml gives no floor for {requirement}")
    sys.stdout.write(f"{floor[1]}=={floor[2]}\n")
# An old typer sets no upper limit on click, but fails with a much newer one.
sys.stdout.write("click==8.1.7\n")
