"""This module finds the presentation of a task's results from the task's name."""

from mrfmc.report.presentation import Presentation
from mrfmc.tasks.bounds.presentation import BoundsPresentation
from mrfmc.tasks.marginals.presentation import MarginalsPresentation
from mrfmc.tasks.partition.presentation import PartitionPresentation
from mrfmc.tasks.sample.presentation import SamplePresentation
from mrfmc.tasks.trace.presentation import TracePresentation

PRESENTATIONS = {
    "mean": Presentation(),
    "autocorrelation": Presentation(),
    "partition": PartitionPresentation(),
    "bounds": BoundsPresentation(),
    "marginals": MarginalsPresentation(),
    "sample": SamplePresentation(),
    "trace": TracePresentation(),
}


def presentation_of(task: str) -> Presentation:
    """Raise KeyError if no task has this name."""
    return PRESENTATIONS[task]
