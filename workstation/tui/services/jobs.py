"""Slow work in threads, as named workers with progress."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from textual.dom import DOMNode

from workstation.errors import RemixError
from workstation.music import Progress

Result = TypeVar("Result")

_SHOWN_AFTER_SECONDS = 0.2


class Stopped(Exception):
    """The job was stopped, or a newer one took its name."""


@dataclass
class BackgroundJob:
    stage: str = ""
    fraction: float = 0.0
    stopped: bool = False
    begun: float = field(default_factory=time.monotonic)

    def report(self, stage: str, fraction: float) -> None:
        if self.stopped:
            raise Stopped
        self.stage, self.fraction = stage, min(max(fraction, 0.0), 1.0)


class Jobs:
    """One job of a name runs at a time, and a newer one stops the older at its next report of progress."""

    def __init__(self, owner: DOMNode, failed: Callable[[RemixError], None]) -> None:
        self._owner, self._failed = owner, failed
        self._jobs: dict[str, BackgroundJob] = {}
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    @property
    def doing(self) -> BackgroundJob | None:
        """The job whose progress to show: an export, or else the newest that has lasted long enough to notice."""
        lasting = time.monotonic() - _SHOWN_AFTER_SECONDS
        shown = {name: job for name, job in self._jobs.items() if job.stage and job.begun < lasting}
        return shown.get("export") or max(shown.values(), key=lambda job: job.begun, default=None)

    def is_running(self, name: str) -> bool:
        return name in self._jobs

    async def run(self, name: str, work: Callable[[Progress], Result], *, stage: str = "") -> Result:
        """The result of `work`. `stage` is shown until it reports one of its own."""
        return await self._run(name, self._enter(name, stage), work, 0)

    def start(
        self,
        name: str,
        work: Callable[[Progress], Result],
        done: Callable[[Result], object] = lambda result: None,
        *,
        stage: str = "",
        delay: float = 0,
    ) -> None:
        """Do `work` in the background. A `delay` in seconds lets a burst of changes pass first."""
        job = self._enter(name, stage)

        async def follow() -> None:
            try:
                done(await self._run(name, job, work, delay))
            except Stopped:
                pass
            except RemixError as error:
                self._failed(error)

        self._owner.run_worker(follow, name=name, group="jobs")  # type: ignore[arg-type]

    def stop(self, *names: str) -> None:
        """Those named, or all."""
        for name in names or list(self._jobs):
            if job := self._jobs.pop(name, None):
                job.stopped = True

    def _enter(self, name: str, stage: str) -> BackgroundJob:
        self.stop(name)
        self._jobs[name] = BackgroundJob(stage)
        return self._jobs[name]

    async def _run(self, name: str, job: BackgroundJob, work: Callable[[Progress], Result], delay: float) -> Result:
        try:
            if delay:
                await asyncio.sleep(delay)
            async with self._turns[name]:
                job.report(job.stage, 0)
                result = await asyncio.to_thread(partial(work, job.report))
            job.report(job.stage, 1)
            return result
        finally:
            job.stopped = True  # if the worker was cancelled, its thread is still running
            if self._jobs.get(name) is job:
                del self._jobs[name]
