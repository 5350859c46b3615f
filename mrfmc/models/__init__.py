"""What each distribution is: sites, neighbours, observables, symmetries, scans."""

from mrfmc.models.images import Gaussian, NoisyImage, PoissonImage
from mrfmc.models.ising import Ising
from mrfmc.models.potts import Potts
from mrfmc.models.triangle import Triangle

__all__ = ["Discrete", "Gaussian", "Ising", "LatticeModel", "Model", "NoisyImage", "PoissonImage", "Potts", "Triangle"]

Discrete = Ising | Potts
LatticeModel = Ising | Potts | NoisyImage
Model = Ising | Potts | NoisyImage | Triangle
