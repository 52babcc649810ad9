"""The source of an `exec:` agent: a program, played over lines of JSON. See docs/training.md."""

import json
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

from deploy.errors import InputError
from deploy.policies.isolation.output import Lines
from deploy.policies.source import POLICY_KEY
from deploy.policies.sources import COMMAND_FILE, is_file_within, read_bytes
from deploy.policies.sources.child import Child, ChildFailed
from deploy.policies.sources.outside import Outside, OutsideSource
from sensing_game.agents import Outcome, Situation
from sensing_game.draws import derive
from sensing_game.host import Host, PolicyError

_OUTCOME_KEYS = Outcome.__struct_fields__[:-1]


class ShellCommand(OutsideSource):
    """A command, and the files in its directory that it names."""

    @property
    def words(self) -> list[str]:
        return shlex.split(self.files[COMMAND_FILE].decode())

    def host(self, options: str, limit_s: float, seed: int | None) -> Host:
        return CommandHost(self, options, limit_s, seed or 0)

    def not_in_fingerprint(self) -> list[str]:
        return ["any file that its command does not name"]

    def save(self, folder: Path) -> None:
        super().save(folder)
        if (program := self.words[0]).startswith("./") and program[2:] in self.files:
            (folder / program).chmod(0o755)

    def lies_in(self, folder: Path) -> bool:
        """Whether the files that it names are there, as they were when they were read."""
        named = {name: content for name, content in self.files.items() if name != COMMAND_FILE}
        try:
            return folder.is_dir() and all((folder / x).read_bytes() == named[x] for x in named)
        except OSError:
            return False


def read_command(root: Path, words: Sequence[str]) -> ShellCommand:
    if not words:
        raise InputError(f"{POLICY_KEY}: {root / COMMAND_FILE}: has no command")
    named = [os.path.normpath(word) for word in words if is_file_within(root, word)]
    files = {name: read_bytes(root / name, POLICY_KEY) for name in named}
    files[COMMAND_FILE] = f"{shlex.join(words)}\n".encode()
    return ShellCommand("Program", files, str(root), COMMAND_FILE)


class CommandHost(Host):
    """Starts the program where the user's files are; or, if those have changed, in a copy."""

    def __init__(self, command: ShellCommand, options: str, limit_s: float, seed: int) -> None:
        super().__init__(Outside, command.cooperates(options))
        self.words, self.options = command.words, json.loads(options)
        self.limit_s, self.seed, self._code = limit_s, seed, command
        self._copy: TemporaryDirectory[str] | None = None
        self._programs: list[_Program] = []

    def instance(self, su: int, slot: Callable[[], int], situation: Any = None) -> "_Program":
        if self._copy is None and not self._code.lies_in(Path(self._code.root)):
            self._copy = TemporaryDirectory(prefix="coalsense-")
            self._code.save(Path(self._copy.name))
        folder = Path(self._copy.name if self._copy else self._code.root)
        self._programs.append(_Program(self, su, situation, folder))
        return self._programs[-1]

    def close(self) -> None:
        programs, self._programs = self._programs, []
        for program in programs:
            program.close()
        if self._copy is not None:
            self._copy.cleanup()


class _Program:
    """Keeps what an agent would be told, and sends it along with the next request to choose."""

    def __init__(self, host: CommandHost, su: int, situation: Situation, folder: Path) -> None:
        self._host, self._su, self._situation = host, su, situation
        self._outcomes: list[dict[str, object]] = []
        self._received: list[dict[str, object]] = []
        self._failed = False
        stderr = Lines(lambda: f"SU {su}, slot {situation.slot}: ")
        try:
            self._child = Child(host.words, folder, stderr.write)
        except OSError as error:
            raise PolicyError(
                f"exec: {host.words[0]} cannot be started for SU {su}: {error.strerror}. "
                "It must be on each SU's machine. In containers it must be in the image"
            ) from None
        # Small enough for a language whose numbers are all doubles.
        seed = derive(host.seed, f"rng of {su} from {host.restarted_slot}") % (1 << 32)
        self._network = self._network_now()
        start = {"type": "start", "su": su, **self._network, "seed": seed, "options": host.options}
        self._child.tell(json.dumps(start).encode())

    def call(self, method: str, *arguments: Any) -> object:
        if method == "observe":
            self._outcomes.append({key: getattr(arguments[0], key) for key in _OUTCOME_KEYS})
        elif method == "received":
            self._received.append(dict(zip(("sender", "value"), arguments, strict=True)))
        else:
            return self._choose()
        return None

    def wrong_answer(self, method: str, answer: object, wanted: str) -> PolicyError:
        channels = list(self._situation.channels)
        return self._error(f"chose {json.dumps(answer):.80}, not null or one of {channels!s:.60}")

    def close(self) -> None:
        self._child.close(patient=not self._failed)

    def _choose(self) -> object:
        earlier, outcome = self._outcomes[:-1], self._outcomes[-1] if self._outcomes else None
        request = {"type": "choose", "slot": self._situation.slot, "outcome": outcome}
        request["received"] = self._received
        if earlier:
            request["earlier_outcomes"] = earlier
        if (network := self._network_now()) != self._network:
            request, self._network = request | network, network
        self._outcomes, self._received = [], []
        try:
            line = self._child.ask(json.dumps(request).encode(), self._host.limit_s)
            return self._carry_out(_answer_in(line))
        except (ChildFailed, ValueError) as error:
            raise self._error(str(error).replace("self.send", "gave a wrong send")) from None

    def _carry_out(self, answer: dict[str, Any]) -> object:
        """MATLAB and Octave write a list of one as the thing itself, and no value as []."""
        sends, row = answer.get("send") or [], answer.get("log") or {}
        for send in sends if isinstance(sends, list) else [sends]:
            if not isinstance(send, dict) or not {"value"} <= send.keys() <= {"value", "bits"}:
                _refuse("send", send, 'a list such as [{"value": 5, "bits": 3}]')
            bits = None if send.get("bits") == [] else _whole(send.get("bits"))
            self._situation.send(send["value"] if bits is None else _whole(send["value"]), bits)
        if not isinstance(row, dict) or row.keys() & {"slot", "su"}:
            _refuse("log", row, 'an object with other names than "slot" and "su"')
        if row:
            row = {"slot": self._situation.slot, "su": self._su, **row}
            self._host.logged.append(json.dumps(row, separators=(",", ":")))
        return None if answer["channel"] == [] else _whole(answer["channel"])

    def _network_now(self) -> dict[str, list[Any]]:
        now = self._situation
        tables = {"pu_snr": now.pu_snr, "link_bps": now.link_bps, "availability": now.availability}
        by_channel = {name: list((table or {}).values()) for name, table in tables.items()}
        return {"sus": list(now.sus), "channels": list(now.channels), **by_channel}

    def _error(self, cause: str) -> PolicyError:
        self._failed, said = True, self._child.stderr_end.strip()
        where = f"for SU {self._su} in slot {self._situation.slot}"
        ending = f". Its stderr ended: {said}" if said else ""
        return PolicyError(f"exec: {' '.join(self._host.words)}, {where}, {cause}{ending}")


def _answer_in(line: bytes) -> dict[str, Any]:
    try:
        answer = json.loads(line)
    except (ValueError, RecursionError):
        answer = None
    if not isinstance(answer, dict) or not {"channel"} <= answer.keys() <= {
        "channel",
        "send",
        "log",
    }:
        shown = line[:80].decode(errors="replace").strip()
        raise ValueError(
            f'printed {shown!r}, not a JSON object with "channel" and perhaps "send" and "log". '
            "Anything else belongs on stderr"
        )
    return answer


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _refuse(key: str, value: object, wanted: str) -> NoReturn:
    raise ValueError(f'gave {json.dumps(value):.80} for "{key}", not {wanted}')
