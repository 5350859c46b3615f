"""From a config's `sampler` to one that fits the model."""

import math

import numpy as np

from mrfmc.config import samplers as specs
from mrfmc.errors import Refusal, suggest
from mrfmc.exact.toy import best_parameters
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Graph
from mrfmc.models import Discrete, Model, Scalar
from mrfmc.models.images import Gaussian, NoisyImage, PoissonImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk
from mrfmc.models.triangle import Triangle
from mrfmc.tasks.clusters import require_clusters
from mrfmc.tasks.perfect import require_perfect

_OF_DISCRETE_MODELS = ["gibbs", "metropolis", "swendsen_wang", "tempering"]
_ALLOWED = {
    Ising: _OF_DISCRETE_MODELS,
    Network: _OF_DISCRETE_MODELS,
    Potts: [*_OF_DISCRETE_MODELS, "alpha_gamma"],
    Gaussian: ["gibbs", "antithetic", "metropolis"],
    PoissonImage: ["antithetic", "metropolis"],
    Triangle: ["gibbs"],
    RandomWalk: ["gibbs"],
    Mixture: ["gibbs"],
}
_BEST_STEP = 2.4  # conditional standard deviations, for a normal target

# From a poor start, the Poisson proposal with θ ≥ 0 is nearly always refused at sites far out in its
# tail. With θ near −1 it makes short steps, which free them.
_SAFE_THETAS = (-0.99, -0.9, -0.5, 0.0)


def build_sampler(spec: specs.SamplerSpec, model: Model) -> SiteUpdate:
    """For `theta: auto`, the sampler to start with."""
    if spec.scan != "checkerboard" and (isinstance(model, Scalar) or not SiteUpdate(spec.type).is_single_site):
        raise Refusal("there is no order of sites to choose here. Leave this key out.", "scan")
    if spec.type == "perfect":
        require_perfect(model)
    elif spec.type not in (allowed := _ALLOWED[type(model)]):
        raise Refusal(f"{spec.type} does not apply to this model. {suggest('', allowed)}", "type")
    if spec.type == "swendsen_wang":
        assert isinstance(model, Discrete)
        require_clusters(model)
    if isinstance(spec, specs.AntitheticSpec):
        if spec.theta == "auto":
            return SiteUpdate("antithetic", _SAFE_THETAS if isinstance(model, PoissonImage) else (0.0,))
        return SiteUpdate("antithetic", (spec.theta + 0.0,))
    if isinstance(spec, specs.AlphaGammaSpec):
        assert isinstance(model, Potts)
        return _alpha_gamma(spec, model)
    if isinstance(spec, specs.MetropolisSpec):
        if isinstance(model, NoisyImage):
            noise_variance = model.noise_variance if isinstance(model, Gaussian) else model.level
            degrees = model.geometry.weighted_degrees
            precision = (
                2 * model.beta * float(np.median(degrees) if isinstance(model.geometry, Graph) else degrees.max())
                + 1 / noise_variance
            )
            return SiteUpdate("metropolis", step=spec.step or _BEST_STEP / math.sqrt(precision))
        if spec.step is not None:
            raise Refusal("a step is for gaussian and poisson_image; here Metropolis proposes another value.", "step")
    return SiteUpdate(spec.type)


def _alpha_gamma(spec: specs.AlphaGammaSpec, model: Potts) -> SiteUpdate:
    geometry = model.geometry
    if (
        isinstance(geometry, Graph)
        or (geometry.size, len(geometry.all_bonds)) != (2, 1)
        or model.colours != 3
        or model.image is not None
    ):
        raise Refusal("alpha_gamma needs shape: [2], a free boundary, colors: 3 and no image.", "type")
    kappa = math.exp(model.beta)
    if spec.minimize is not None:
        if spec.alpha is not None or spec.gamma is not None:
            raise Refusal("give alpha and gamma, or minimize, not both.", "minimize")
        if spec.scan != "random":
            raise Refusal("this is done for scan: random only.", "minimize")
        alpha, gamma = best_parameters(kappa, spec.minimize)
        return SiteUpdate("alpha_gamma", alpha=alpha, gamma=gamma)
    if spec.alpha is None or spec.gamma is None:
        raise Refusal("give both 'alpha' and 'gamma', or 'minimize'.")
    if not 0 < 1 - spec.alpha - spec.gamma <= kappa / 2 + 1e-12:
        raise Refusal(
            f"alpha + gamma must be below 1 and, at this beta, at least {max(0, 1 - kappa / 2):.6g}.", "gamma"
        )
    return SiteUpdate("alpha_gamma", alpha=spec.alpha, gamma=spec.gamma)
