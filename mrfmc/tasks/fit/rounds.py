"""Lets an iterative method be written as a generator, which yields a round of jobs and is sent their outputs.

Each round becomes the sequel of the one before. A resumed run starts the generator afresh and feeds it the stored
outputs, so the generator must be a pure function of them. It runs between rounds, where nothing can interrupt it or
share its work, so whatever is slow belongs in a job.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from mrfmc.chains.pilots import Pilots
from mrfmc.checkpoints.progress import Progress
from mrfmc.simulation.cost import Cost
from mrfmc.tasks.protocol import Job, Plan, Summary

Value = TypeVar("Value")


class Round(NamedTuple):
    jobs: Sequence[Job]  # a cluster must be able to pickle them
    updates: int = 0  # the site updates that they will report
    plan: Plan | None = None  # the plan of another task, if these are its jobs


Rounds = Generator[Round, list[Any], Value]


def done_by(job: Callable[[Progress], Value], updates: int = 0) -> Rounds[Value]:
    """Runs a single job, and returns its output."""
    (output,) = yield Round([job], updates)
    return output


def together(*methods: Rounds[Any]) -> Rounds[list[Any]]:
    """Runs several methods side by side, so that their jobs share the workers, and returns their results in order."""
    results: list[Any] = [None] * len(methods)
    replies: dict[int, Any] = dict.fromkeys(range(len(methods)))
    while True:
        asked: dict[int, Round] = {}
        for index, reply in replies.items():
            try:
                asked[index] = methods[index].send(reply)
            except StopIteration as end:
                results[index] = end.value
        if not asked:
            return results
        assert not any(each.plan for each in asked.values())
        jobs = [job for each in asked.values() for job in each.jobs]
        outputs = iter((yield Round(jobs, sum(each.updates for each in asked.values()))))
        replies = {index: [next(outputs) for _ in each.jobs] for index, each in asked.items()}


def summary_of(plan: Plan) -> Rounds[Summary]:
    """Runs the plan of another task, and its sequels."""
    while True:
        summary = plan.summarise((yield Round(list(plan.jobs()), plan.cost.updates, plan)))
        if not summary.sequel:
            return summary
        plan = summary.sequel


class RoundPlan:
    """This is one round of a method. The first has no jobs, so that planning a cell starts no work."""

    def __init__(self, method: Rounds[Summary], cost: Cost, round: Round | None = None) -> None:
        self._method, self._first_cost, self._round = method, cost, round
        self.cost, self.pilots = cost, Pilots()
        if round and round.plan:
            self.cost, self.pilots = round.plan.cost, round.plan.pilots
        elif round:
            self.cost = cost._replace(updates=round.updates, blocks=len(round.jobs))

    def __getstate__(self) -> dict[str, Any]:
        """The workers of a cluster need only the jobs."""
        return vars(self) | {"_method": None}

    def run_pilots(self, progress: Progress) -> None:
        if self._round and self._round.plan:
            self._round.plan.run_pilots(progress)

    def jobs(self) -> Iterator[Job]:
        return iter(self._round.jobs if self._round else ())

    def summarise(self, outputs: list[Any]) -> Summary:
        try:
            asked = self._method.send(outputs) if self._round else next(self._method)
        except StopIteration as end:
            return end.value
        return Summary([], [], sequel=RoundPlan(self._method, self._first_cost, asked))
