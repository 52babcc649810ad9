"""The run loop of the engines that play in this process."""

from collections.abc import Callable, Iterator
from contextlib import closing

from deploy.engines.job import Job
from deploy.plan import Plan
from monitor.record.pacing import Pacer
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from sensing_game.host import PolicyError

_SAVE_EVERY_S = 2.0
_SHOW_EVERY_S = 0.2


class Course:
    """One run as an engine plays it. It writes the record, if it was given a writer."""

    def slots(self) -> Iterator[object]:
        """Plays and records a slot at each step, until the run ends."""
        raise NotImplementedError

    @property
    def ended(self) -> str | None:
        """Why the run came to its end, or None if it has not."""
        raise NotImplementedError

    def save(self, ended: str, error: str | None = None) -> Result:
        """The result so far, written out if there is a record."""
        raise NotImplementedError

    def progress(self) -> Progress | None:
        """The present state, if the engine has a live view."""
        return None

    def close(self) -> None:
        """Ends whatever a user's class has started."""


def play(job: Job, new_course: Callable[[Plan, RunWriter | None], Course]) -> Result:
    """Plays a job to its end, to Ctrl-C or to a mistake of a user's class, and gives its result."""
    settings, show = job.plan.monitor, job.show
    writer = RunWriter(job.folder, settings.scenario_toml, settings.trace) if job.folder else None
    course = new_course(job.plan, writer)
    pacers = [Pacer(_SAVE_EVERY_S, lambda: course.save("running"))] if writer else []
    if show is not None:
        pacers.append(Pacer(_SHOW_EVERY_S, lambda: (now := course.progress()) and show(now)))
    try:
        with job.interruption() as interrupted, closing(course):
            for _ in course.slots():
                for pacer in pacers:
                    pacer.offer()
                if interrupted:
                    break
        if show is not None and (last := course.progress()):  # for the news of the last slots
            show(last)
        return course.save(course.ended or "interrupted")
    except PolicyError as mistake:
        course.close()  # the mistake may have come from closing one SU, before the others
        return course.save("failed", str(mistake))
