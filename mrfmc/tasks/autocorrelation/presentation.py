"""The answer of `task: autocorrelation` is the autocorrelation time."""

from mrfmc.report.presentation import Presentation


class AutocorrelationPresentation(Presentation):
    main_quantities = ("tau",)


PRESENTATION = AutocorrelationPresentation()
