"""What each distribution is: sites, neighbours, observables, symmetries, scans."""

from mrfmc.models.images import Gaussian, NoisyImage, PoissonImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk
from mrfmc.models.triangle import Triangle

__all__ = ["Gaussian", "Ising", "Mixture", "Network", "NoisyImage", "PoissonImage", "Potts", "RandomWalk", "Triangle"]

Discrete = Ising | Potts | Network
LatticeModel = Ising | Potts | NoisyImage
Scalar = RandomWalk | Mixture
Model = LatticeModel | Network | Triangle | Scalar
