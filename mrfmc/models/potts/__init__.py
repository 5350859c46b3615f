"""The Potts model: any number of colours, with a reward for equal neighbours."""

from mrfmc.models.potts.keys import PottsSpec
from mrfmc.models.potts.model import Potts

__all__ = ["Potts", "PottsSpec"]
