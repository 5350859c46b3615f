"""The mean spin, and its fluctuations."""

from typing import Literal

from mrfmc.config.specs import Flag
from mrfmc.forms.moments import Observable
from mrfmc.forms.statistics import site_mean
from mrfmc.observables.protocol import Measured, ObservableSpec, Thermal


class MagnetizationSpec(ObservableSpec):
    """The mean spin, m."""

    type: Literal["magnetization"]

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(site_mean(model.geometry))


class AbsMagnetizationSpec(ObservableSpec):
    """|m|."""

    type: Literal["abs_magnetization"]

    def build(self, model: Measured) -> Observable:
        return Observable.mean_of(site_mean(model.geometry), "abs")


class SusceptibilitySpec(ObservableSpec):
    """β N Var(m), or β N Var(|m|) with `absolute: true`."""

    type: Literal["susceptibility"]
    absolute: Flag = False

    def build(self, model: Thermal) -> Observable:
        assert model.inverse_temperature is not None
        scale = model.inverse_temperature * model.geometry.size
        if self.absolute:
            return Observable.variance_of(site_mean(model.geometry), "abs", scale, "β N Var(|m|)")
        return Observable.variance_of(site_mean(model.geometry), "value", scale, "β N Var(m)")
