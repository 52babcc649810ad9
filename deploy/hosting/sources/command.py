"""The source of an `exec:` agent: a program, played over lines of JSON. See docs/training.md.

That page has the usual exchange. These are the details:

- `start` also has `pu_snr`, `link_bps` and `availability`, as lists in the order of `channels`.
  A `choose` repeats those three lists, `sus` and `channels` when one has changed.
- In real time an outcome can be late. Any before the newest are then in `earlier_outcomes`.
- `options` is `game.policy_options`. With `cooperates = true` among them, the agent cooperates.
  `inf` is sent as `2e308`.
- An entry of `send` also takes `kind` and `to`. A tuple arrives as a list. In Octave, an empty
  `send` is `{}`.
- `seed` is below 2^32, and `small_seed` below 2^31. A restart starts a new program, with new seeds.
- The program's stderr goes to the SU's log. Once its input ends, it has as long to exit as it has
  for an answer, and is then killed. Raise `bus.timeout_s` for a program that is slow to start.

The program starts in the scenario's directory, and the run keeps the files there that the command
names. It runs in a temporary copy of those files in containers, in a repeat from a record, and once
its script is edited. A sweep warns if a named file changes, since its runs share that file.
"""

import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

from deploy.errors import InputError
from deploy.hosting.isolation.output import Lines
from deploy.hosting.source import COMMAND_FILE, is_file_within, read_bytes, stamps_of
from deploy.hosting.sources.child import Child, ChildFailed, shown
from deploy.hosting.sources.plain import Outside, OutsideSource
from sensing_game.agents import Outcome, Situation
from sensing_game.draws import derive
from sensing_game.host import CannotCopy, Host, PolicyError

_OUTCOME_KEYS = Outcome.__struct_fields__[:-1]
_SEND_OPTIONS = ("bits", "kind", "to")
_SCRIPTS = (".py", ".m", ".r", ".jl", ".js", ".rb", ".pl", ".lua", ".sh", ".java", ".jar")
_ONE_ANSWER = "Each `choose` takes one answer, and `start` takes no answer"


class ShellCommand(OutsideSource):
    """A command, and the files in its directory that it names."""

    is_program = True

    @property
    def words(self) -> list[str]:
        return shlex.split(self.files[COMMAND_FILE].decode())

    def host(self, options: str, limit_s: float, seed: int | None) -> Host:
        return CommandHost(self, options, limit_s, seed or 0)

    @property
    def label(self) -> str:
        return f"exec:{shlex.join(self.words)}"

    def try_here(self, options: str, su: int, sus: int, channels: int) -> None:
        if "/" not in (program := self.words[0]) and not shutil.which(program):
            raise InputError(f"{self.key}: exec: {program} is not found")

    def not_in_fingerprint(self) -> list[str]:
        return ["any file that its command does not name"]

    def save(self, folder: Path) -> None:
        super().save(folder)
        if (program := self.words[0]).startswith("./") and program[2:] in self.files:
            (folder / program).chmod(0o755)

    def is_script(self, name: str) -> bool:
        return name.casefold().endswith(_SCRIPTS) or f"./{name}" == self.words[0]

    def lies_in(self, folder: Path) -> bool:
        """Whether its files are there, with no script edited. It may itself write to the others."""
        named = self.files.keys() - {COMMAND_FILE}
        try:
            edited = any(
                (folder / x).read_bytes() != self.files[x] for x in named if self.is_script(x)
            )
            return not edited and any((folder / x).exists() for x in named or ["."])
        except OSError:
            return False


def read_command(root: Path, words: Sequence[str], key: str) -> ShellCommand:
    if not words:
        raise InputError(f"{key}: {root / COMMAND_FILE}: has no command")
    named = [os.path.normpath(word) for word in words if is_file_within(root, word)]
    files = {name: read_bytes(root / name, key) for name in named}
    files[COMMAND_FILE] = f"{shlex.join(words)}\n".encode()
    command = ShellCommand("Program", files, str(root), COMMAND_FILE, key)
    data = [x.rpartition("=")[2] for x in words[1:] if not command.is_script(x)]  # as in --log=FILE
    command.stamps = stamps_of(root, data)
    return command


class CommandHost(Host):
    """Starts the program where the user's files are; or, failing that, in a copy.

    A record's files are always copied, so that no repeat changes what the next one starts from.
    """

    SETTINGS = "words options _code _started"

    def __init__(self, command: ShellCommand, options: str, limit_s: float, seed: int) -> None:
        super().__init__(Outside, command.cooperates(options))
        self.words, self.options = command.words, json.loads(options)
        self.limit_s, self.seed, self._code = limit_s, seed, command
        self._started = ExitStack()

    def instance(self, su: int, situation: Any) -> "_Program":
        folder, stderr = Path(self._code.root), Lines(lambda: f"SU {su}, slot {situation.slot}: ")
        if os.path.exists(folder / COMMAND_FILE) or not self._code.lies_in(folder):
            folder = self._started.enter_context(self._copy_of(folder, stderr))
        program = _Program(self, su, situation, folder, stderr)
        self._started.callback(program.close)
        return program

    def close(self) -> None:
        self._started.close()

    @contextmanager
    def _copy_of(self, folder: Path, stderr: Lines) -> Iterator[Path]:
        with TemporaryDirectory(prefix="coalsense-") as name:
            if os.path.exists(folder / COMMAND_FILE):
                shutil.copytree(folder, name, copy_function=shutil.copyfile, dirs_exist_ok=True)
            self._code.save(copy := Path(name))
            before = stamps_of(copy, [*self._code.files, *os.listdir(copy)])
            yield copy
            after = stamps_of(copy, [*self._code.files, *os.listdir(copy)])
            if lost := ", ".join(x for x in after if after[x] != before.get(x)):
                stderr.write(f"exec: it ran in a temporary copy, so its {lost} is not kept\n")


class _Program:
    """Keeps what an agent would be told, and sends it along with the next request to choose."""

    def __init__(
        self, host: CommandHost, su: int, situation: Situation, folder: Path, stderr: Lines
    ) -> None:
        self._host, self._su, self._situation = host, su, situation
        self._outcomes: list[dict[str, object]] = []
        self._received: list[dict[str, object]] = []
        self._stderr, self._failed = stderr, False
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
        start = {"type": "start", "su": su, **self._network, "seed": seed}
        start |= {"small_seed": seed % (1 << 31), "options": host.options}
        self._child.tell(_line(start))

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
        cause = f"chose {json.dumps(answer):.80}, not null or one of {channels!s:.60}"
        return self._error(f"{cause}. {_ONE_ANSWER}")

    def close(self) -> None:
        """Only the end of its output shows for certain that it gave no answer too many."""
        limit_s = self._host.limit_s
        if not self._child.close(0.0 if self._failed else limit_s) and not self._failed:
            self._stderr.write(
                f"exec: the program was killed, since it had not exited {limit_s:g} s after its "
                "input ended. To give it longer, raise bus.timeout_s\n"
            )
        if not (self._failed or isinstance(sys.exception(), PolicyError)):  # the first one counts
            self._refuse_surplus()

    def _refuse_surplus(self) -> None:
        """Any other text may be a farewell. If it is not, it is taken for the next answer."""
        with suppress(ValueError):
            if self._child.unasked and _answer_in(self._child.unasked.partition(b"\n")[0]):
                raise self._error(f"printed more than one line for a request. {_ONE_ANSWER}")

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
            answer = _answer_in(self._child.ask(_line(request), self._host.limit_s))
            self._refuse_surplus()
            return self._carry_out(answer)
        except (ChildFailed, ValueError) as error:
            raise self._error(str(error).replace("self.send", "gave a wrong send")) from None

    def _carry_out(self, answer: dict[str, Any]) -> object:
        """MATLAB and Octave write a list of one as the thing itself, and no value as []."""
        sends, row = answer.get("send") or [], answer.get("log") or {}
        for send in sends if isinstance(sends, list) else [sends]:
            self._situation.send(*_arguments_of(send))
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
        command = f"exec: {' '.join(self._host.words)}"
        # The end of a traceback tells one of its crashes from another.
        kind = " ".join(
            [cause.split()[0], *re.findall(r"line \d+|\w+(?:Error|Exception)", said)[-2:]]
        )
        message = f"{command}, {where}, {cause}{ending}"
        return PolicyError(message, self._situation.slot, self._su, command, kind)

    def __reduce__(self) -> NoReturn:
        raise CannotCopy("an exec: program keeps its state in its own process")


def _line(request: Mapping[str, object]) -> bytes:
    """JSON has no Infinity, but 2e308 is read as that. Octave refuses a larger exponent."""
    if "Infinity" in (text := json.dumps(request)):
        text = re.sub(r'("(?:\\.|[^"\\])*")|Infinity', lambda found: found[1] or "2e308", text)
    return text.encode()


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
        raise ValueError(
            f'printed {shown(line)}, not a JSON object with "channel" and perhaps "send" and '
            f'"log". Anything else belongs on stderr. {_ONE_ANSWER}'
        )
    return answer


def _arguments_of(send: object) -> tuple[object, ...]:
    """The value, bits, kind and address in one entry of an answer's `send`."""
    if not (
        isinstance(send, dict)
        and send.keys() & {"value", "kind"}
        and send.keys() <= {"value", *_SEND_OPTIONS}
    ):
        _refuse("send", send, 'a list such as [{"value": 5, "bits": 3}, {"kind": "NAK", "to": 2}]')
    bits, kind, to = (None if send.get(x) == [] else _whole(send.get(x)) for x in _SEND_OPTIONS)
    value = send.get("value")
    if kind is not None and isinstance(value, dict):
        value = {name: _whole(number) for name, number in value.items()}
    elif kind is not None and value == []:
        value = None
    return value if bits is None else _whole(value), bits, kind, to


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _refuse(key: str, value: object, wanted: str) -> NoReturn:
    raise ValueError(f'gave {json.dumps(value):.80} for "{key}", not {wanted}')
