"""What each distribution is: sites, neighbours, observables, symmetries, scans."""

from mrfmc.models.ising import Ising
from mrfmc.models.triangle import Triangle

Model = Ising | Triangle
