"""The energy per site, and its fluctuations."""

from typing import Literal

from mrfmc.forms.moments import Observable
from mrfmc.observables.protocol import ObservableSpec, Thermal
from mrfmc.synonyms import Synonym


class EnergySpec(ObservableSpec):
    """The energy per site, e.

    It leaves out the likelihood of an image.
    """

    type: Literal["energy"]

    synonyms = (
        Synonym("energy", "e internal_energy hamiltonian energy_density energy_per_site", "It is given per site."),
        Synonym("", "entropy", "The entropy is no observable, but it follows from the energy and from ln Z."),
    )

    def build(self, model: Thermal) -> Observable:
        return Observable.mean_of(model.energy)


class HeatCapacitySpec(ObservableSpec):
    """The heat capacity β² N Var(e), for N sites with energy e per site.

    For `uai`, β is 1.
    """

    type: Literal["heat_capacity"]

    synonyms = (Synonym("heat_capacity", "specific_heat specific_heat_capacity c cv cp", "It is given per site."),)

    def build(self, model: Thermal) -> Observable:
        if (beta := model.inverse_temperature) is None:
            return Observable.variance_of(model.energy, "value", model.geometry.size, "N Var(e)")
        return Observable.variance_of(model.energy, "value", beta**2 * model.geometry.size, "β² N Var(e)")
