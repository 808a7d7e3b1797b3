"""A search's improvements, kept in Optuna's storage as they come, so that a killed search can resume."""

import hashlib
import json
import logging
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from flexdesign.model.errors import InputError
from flexdesign.model.restate import link_ranks
from flexdesign.model.system import System
from flexdesign.search.problem.people import Split, as_split, with_pools
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.routers import SETTINGS
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.optuna_logs import quiet_optuna

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_PASSWORDS = (r"://[^:/]*:(.+)@", r"(?i)(?:password|passwd|pwd)(?:=|%3D)([^&;]+)")
_NAME = "flexdesign"
# A killed process can leave the journal locked. No write takes this many seconds.
_STALE_LOCK = 3


class Study:
    """Each trial is a plan that was the best so far. Its user attributes hold the links, policy and counts."""

    def __init__(self, storage: Any, problem: Problem) -> None:
        """`storage` is a journal file's path, a database URL, or an Optuna storage."""
        import optuna

        self.problem, self.failure = problem, ""
        self._settings = [SETTINGS[lever][0] for lever in sorted(problem.levers)]
        self._address = str(storage) if isinstance(storage, str | os.PathLike) else ""
        self._where = self._without_password(f"study {self._address}".strip())
        try:
            with quiet_optuna():
                self._study = optuna.create_study(
                    storage=self._opened(storage), study_name=_NAME, direction="maximize", load_if_exists=True
                )
            self._require_same_problem()
        except InputError:
            raise
        except Exception as error:  # each kind of storage fails in its own way
            cause = self._without_password(str(error))
            raise InputError(f"{self._where}: cannot be opened as an Optuna storage: {cause}") from None

    def _without_password(self, text: str) -> str:
        """A driver's own message may quote the password too, as it was typed or decoded."""
        for pattern in _PASSWORDS if "://" in self._address else ():
            for password in re.findall(pattern, self._address):
                text = text.replace(password, "***").replace(unquote(password), "***")
        return text

    def plans(self) -> list[System]:
        """The plans on record, oldest first."""
        today = self.problem.system
        found = []
        for trial in self._study.get_trials(deepcopy=False):
            stored = trial.user_attrs
            teams = np.array(stored.get("teams") or range(today.shape[1]))
            if "teams" in stored and not self.problem.by_person:
                continue
            system = with_pools(today, teams)
            if system.day and "roster" in stored:
                rostered = system.day.rostered | bool(self.problem.payroll)
                system = replace(system, day=replace(system.day, roster=np.array(stored["roster"]), rostered=rostered))
            if self.problem.payroll or "teams" in stored:
                system = system.with_counts(np.array(stored["counts"]))
            if "teams" in stored:
                system = as_split(system, teams, np.array(stored.get("people", stored["counts"])))
            settings: dict[str, Any] = {key: np.array(stored[key]) for key in self._settings if key in stored}
            system = replace(system, **settings)
            if self.problem.optimize_policy:
                ranks: dict[str, Any] = {
                    key: np.array(stored[key], dtype=float) for key in ("route_ranks", "pick_ranks")
                }
                ranks |= {key: stored.get(key, "random") for key in ("route_ties", "pick_ties")}
                system = replace(
                    system, route=stored["route"], pick=stored["pick"], named_policy=stored["name"], **ranks
                )
            found.append(system.with_matrix(np.array(stored["matrix"], dtype=bool)))
        return found

    def record(self, candidate: Candidate) -> None:
        """After a write has failed, no more are tried: one that was cut short must stay the journal's last line."""
        import optuna

        if self.failure:
            return
        system = candidate.plan
        route, pick = link_ranks(system)
        stored = {
            "matrix": system.matrix.astype(int).tolist(),
            "counts": (system.day or system).counts.tolist(),
            "route": system.route,
            "pick": system.pick,
            "name": system.named_policy,
            "route_ties": system.route_ties,
            "pick_ties": system.pick_ties,
            "route_ranks": route.tolist(),
            "pick_ranks": pick.tolist(),
        }
        stored |= {key: getattr(system, key).tolist() for key in self._settings}
        if isinstance(system, Split):
            stored |= {"teams": system.teams.tolist(), "people": system.people.tolist()}
        if system.day and system.day.shifts:
            stored["roster"] = system.day.roster.tolist()
        value = candidate.score if candidate.met else -np.inf
        try:
            self._study.add_trial(optuna.trial.create_trial(value=value, user_attrs=stored))
        except Exception as error:
            cause = self._without_password(str(error).partition("\n")[0])
            self.failure = f"The {self._where} could not be written ({cause}), so it lacks the later plans."
            log.warning("%s The search goes on.", self.failure)

    def _opened(self, storage: Any) -> Any:
        from optuna.storages import JournalStorage, journal

        if not isinstance(storage, str | os.PathLike) or "://" in str(storage):
            return storage
        path = Path(storage)
        if not path.parent.is_dir():
            raise InputError(f"{self._where}: the folder {path.parent} does not exist.")
        if path.is_file() and path.stat().st_size:
            self._mend_journal(path)
        lock = journal.JournalFileOpenLock(str(path), grace_period=_STALE_LOCK)
        return JournalStorage(journal.JournalFileBackend(str(path), lock))

    def _mend_journal(self, path: Path) -> None:
        """Refuse a file that is no journal, and drop a last line that a kill left half written."""
        with path.open("rb+") as file:
            if not b'{"op_code"'.startswith(file.read(10)):
                raise InputError(
                    f"{self._where}: this file is not a study. Name a new file, or one from an earlier run."
                )
            file.seek(0)
            data = file.read()
            if not data.endswith(b"\n"):
                file.truncate(data.rfind(b"\n") + 1)

    def _require_same_problem(self) -> None:
        stated = {
            key: value for key, value in self.problem.scenario.to_dict().items() if key not in ("name", "version")
        }
        text = json.dumps([stated, self.problem.objective.name], sort_keys=True)
        ours = {"version": FORMAT_VERSION, "scenario": hashlib.sha256(text.encode()).hexdigest()}
        theirs = self._study.user_attrs.get(_NAME)
        if theirs is None:
            self._study.set_user_attr(_NAME, ours)
        elif theirs["version"] > FORMAT_VERSION:
            raise InputError(
                f"{self._where}: it has format version {theirs['version']}, and this flexdesign reads up to "
                f"{FORMAT_VERSION}. Upgrade flexdesign."
            )
        elif theirs["scenario"] != ours["scenario"]:
            raise InputError(
                f"{self._where}: it belongs to another scenario, objective or set of limits. Name a new one."
            )
