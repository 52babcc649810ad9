"""A run in progress, as another program reaches it: through its directory."""

import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from msgspec import convert

from coalsense.scenario.files.folders import read_json, writing_to
from coalsense.scenario.files.notices import notify
from coalsense.scenario.files.toml import parse_setting
from controlbus.harness.injection import Decision, FaultKeys, Heal, Inject, InjectedFault
from deploy.errors import InputError
from monitor.record.lock import is_in_use
from monitor.record.mailbox import PendingRequest

_POLL_S = 0.01
_POLLS_TO_A_CHECK = 100
_CHECKS_TO_A_NOTICE = 3


class RunningNetwork:
    """Asks a run to change its faults, and waits for the decision. A refusal is an InputError."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        result = read_json(folder / "result.json", "a run directory")
        if result.get("ended") != "running":
            raise InputError(f"{folder}: the run is over")
        if (engine := result.get("engine")) in ("model", "sim"):
            raise InputError(
                f"{folder}: the {engine} engine takes no faults while it runs; use --engine process"
            )

    def inject(
        self, kind: str, keys: Sequence[tuple[str, str]], for_slots: int | None
    ) -> InjectedFault:
        (fault,) = self._ask(Inject(self._checked(kind, keys), for_slots))
        return fault

    def heal(self, number: int | None) -> tuple[InjectedFault, ...]:
        return self._ask(Heal(number))

    def _checked(self, kind: str, pairs: Sequence[tuple[str, str]]) -> FaultKeys:
        """The fault as the run's scenario would read it. The emulator trusts none of this."""
        from coalsense.scenario.loader import finish, key_name, read
        from coalsense.scenario.schema import SENSOR_FAULTS

        given = {"kind": kind}
        for key, text in pairs:
            if key_name(key) in ("at", "until"):
                raise InputError(f"{key}: an injected fault starts now; give its length with --for")
            if key_name(key) in given:
                raise InputError(f"{key}: is given twice")
            given[key_name(key)] = parse_setting(key, text)
        keys, prefix = read(self._folder / "scenario.toml")
        try:
            (fault,) = finish(keys | {"fault": [given]}, prefix).fault
        except InputError as error:
            cause = str(error).removeprefix(f"{prefix}fault.1").lstrip(".: ")
            raise InputError(cause.replace("at, until, ", "")) from None
        if fault.kind in SENSOR_FAULTS:
            raise InputError(f"kind: {fault.kind} is a sensor fault, which must be scheduled")
        if fault.delivery:
            raise InputError("delivery: a table cannot be injected; put it in the scenario")
        return convert(fault.model_dump(exclude={"at"}, exclude_none=True), FaultKeys)

    def _ask(self, change: Inject | Heal) -> tuple[InjectedFault, ...]:
        with writing_to(self._folder), closing(PendingRequest(self._folder)) as pending:
            try:
                decision = self._await_decision(pending, change)
            except ValueError as error:
                raise InputError(f"{self._folder}: its record has been damaged: {error}") from None
        if decision.refusal is not None:
            raise InputError(f"{self._folder}: {decision.refusal}")
        return decision.faults

    def _await_decision(self, pending: PendingRequest, change: Inject | Heal) -> Decision:
        checks = 0
        while True:
            for _ in range(_POLLS_TO_A_CHECK):
                if (decision := pending.try_for_answer(change)) is not None:
                    return decision
                time.sleep(_POLL_S)
            if not is_in_use(self._folder) and (decision := pending.give_up()) is not None:
                return decision
            if (checks := checks + 1) == _CHECKS_TO_A_NOTICE:
                notify(f"{self._folder}: waiting for the run, which is starting or suspended")
