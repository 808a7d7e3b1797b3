"""Finds the packages. pyproject.toml has all other settings, but could find these only through symbolic links."""

from setuptools import find_packages, setup

BESIDE = ("evaluators", "scenarios", "search")

inside = find_packages(include=["flexdesign", "flexdesign.*"])
beside = find_packages(include=[pattern for name in BESIDE for pattern in (name, f"{name}.*")])
setup(
    packages=sorted({*inside, *(f"flexdesign.{name}" for name in beside)}),
    package_dir={"flexdesign": "flexdesign"} | {f"flexdesign.{name}": name for name in BESIDE},
)
