"""Checks across a scenario's tables, and faults put into words."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import ValidationError

from flexdesign.model.errors import InputError, suggestion

if TYPE_CHECKING:
    from flexdesign.model.scenario import Scenario

S = TypeVar("S", bound="Scenario")


def build(kind: type[S], data: Mapping[str, Any]) -> S:
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors())
        raise InputError("\n".join(faults)) from None


def require_agreement(scenario: "Scenario") -> None:
    names = scenario.class_names
    for pool in scenario.servers:
        for skill in pool.skills:
            if skill not in names:
                raise ValueError(f'servers "{pool.name}": skill "{skill}" is not a class.{suggestion(skill, names)}')
