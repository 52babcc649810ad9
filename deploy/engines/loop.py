"""The run loop of the engines that play in this process."""

from contextlib import closing

from deploy.engines.job import Job
from deploy.plan import Plan
from monitor.record.pacing import Pacer
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from sensing_game.agents import Outcome
from sensing_game.host import PolicyError

_SAVE_EVERY_S = 2.0
_SHOW_EVERY_S = 0.2


class Run:
    """One run as an engine plays it, a slot at a time. With a writer it keeps the record."""

    mistake: PolicyError | None = None
    """That of a user's class, if one ended `play`."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        raise NotImplementedError

    def step(self) -> object:
        """Plays and records the next slot."""
        raise NotImplementedError

    @property
    def ended(self) -> str | None:
        """Why the run came to its end, or None if it has not."""
        raise NotImplementedError

    def last_slot(self) -> tuple[dict[int, Outcome], bytes]:
        """For agents: the outcome of each SU that took part, and which channels were busy."""
        raise NotImplementedError

    def save(self, ended: str, error: str | None = None) -> Result:
        """The result so far, written out if there is a record."""
        raise NotImplementedError

    def progress(self) -> Progress | None:
        """The figures of a live view, if the engine has one."""
        return None

    def close(self) -> None:
        """Ends whatever a user's class has started."""


def writer_for(job: Job) -> RunWriter | None:
    settings = job.plan.monitor
    return RunWriter(job.folder, settings.scenario_toml, settings.trace) if job.folder else None


def play(job: Job, run: Run) -> Result:
    """Plays a run to its end, to Ctrl-C or to a mistake of a user's class, and gives its result."""
    pacers = [Pacer(_SAVE_EVERY_S, lambda: run.save("running"))] if job.folder else []
    if (show := job.show) is not None:
        pacers.append(Pacer(_SHOW_EVERY_S, lambda: (now := run.progress()) and show(now)))
    try:
        with job.interruption() as interrupted, closing(run):
            while run.ended is None:
                run.step()
                for pacer in pacers:
                    pacer.offer()
                if interrupted:
                    break
        if show is not None and (last := run.progress()):  # for the news of the last slots
            show(last)
        return run.save(run.ended or "interrupted")
    except PolicyError as mistake:
        run.mistake = mistake
        run.close()  # the mistake may have come from closing one SU, before the others
        return run.save("failed", str(mistake))
