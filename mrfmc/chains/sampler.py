"""What a sampler supplies, and the questions that shared code may put to it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple, get_args

import numpy as np

from mrfmc.chains.pilots import Pilots
from mrfmc.checkpoints.progress import Progress
from mrfmc.config.specs import Name, Spec, word
from mrfmc.engine.chains import Chains, GlobalUpdate
from mrfmc.forms.moments import Observable
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.geometry.scans import Scan, ScanName
from mrfmc.layouts.layout import Layout
from mrfmc.models.protocol import Model
from mrfmc.statistics.findings import Finding
from mrfmc.synonyms import Synonym

if TYPE_CHECKING:
    from mrfmc.chains.setup import Block, ChainSetup

_SCAN_SYNONYMS = (
    Synonym("checkerboard", "chequerboard chessboard red_black even_odd chromatic coding"),
    Synonym("raster", "sequential systematic typewriter lexicographic row_major"),
    Synonym("double", "reversible symmetric forward_backward"),
    Synonym("random", "random_scan random_site"),
)


class RunLength(NamedTuple):
    replicates: int
    burn_in: int
    sweeps: int


class SamplerSpec(Spec):
    # A subclass holds one sampler's keys. The first line of its docstring is shown by `mrfmc list`.

    type: str
    name: Name | None = None
    """The sampler's label in the results, where `vary` lists whole samplers.

    Default: the sampler as it is written.
    """
    scan: Annotated[ScanName, word(ScanName, *_SCAN_SYNONYMS)] = "checkerboard"
    """The order in which a sweep updates the sites. Only a sampler that updates one site at a time has a choice of
    order.
    """

    # A config's defaults depend on these, so they are known before any model is built.
    is_exact: ClassVar[bool] = False  # whether every sweep is an independent draw from the model
    is_tempered: ClassVar[bool] = False  # whether each replicate also runs hotter copies of the model
    is_automatic: ClassVar[bool] = False  # whether it stands for whichever sampler a pilot run finds best

    synonyms: ClassVar[tuple[Synonym, ...]] = (
        Synonym("type", "kind algorithm method"),
        Synonym("scan", "order update_order schedule"),
    )

    @classmethod
    def suits(cls, model: Model) -> bool:
        """Tells whether the sampler applies to this kind of model. `build` may still refuse its parameters."""
        return get_args(cls.model_fields["type"].annotation)[0] in model.site_updates

    @abstractmethod
    def build(self, model: Model) -> "Sampler":
        """Builds the sampler for this model, or raises a Refusal."""


@dataclass(frozen=True, eq=False)
class Sampler:
    """A rule for moving the chains: either an update of one site at a time, or a global update of the whole state."""

    update: SiteUpdate | None = None

    kind: ClassVar[str]
    is_exact: ClassVar[bool] = False
    is_tempered: ClassVar[bool] = False
    is_monotone: ClassVar[bool] = False  # whether chains on the same random numbers keep their order
    has_acceptance_rate: ClassVar[bool] = False
    across_sites: ClassVar[bool | None] = None  # whether it insists on a layout in planes, or rules one out
    update_cost: ClassVar[int] = 1  # of a site, against a vectorised update
    is_tuned: ClassVar[bool] = False  # whether `tuned` is needed, even if it asks for no `tuning_sweeps`
    keeps_pilot: ClassVar[bool] = False  # whether the burn-in's pilot chains go on as the first block of replicates

    @property
    def identity(self) -> bytes:
        """Spells out the sampler for seeding. Stored results and checkpoints depend on this very text."""
        update = self.update or GIBBS
        numbers = f"thetas={update.thetas!r}, step={update.step!r}, alpha={update.alpha!r}, gamma={update.gamma!r}"
        return f"Sampler(kind={self.kind!r}, {numbers})".encode()

    def can_reject(self, model: Model) -> bool:
        return False

    # Running

    def layout(self, model: Model, scan: Scan, across_sites: bool) -> Layout:
        return model.layout(scan, self.update, across_sites)

    def global_update(
        self, setup: "ChainSetup", block: "Block", width: int, seed: np.random.SeedSequence
    ) -> GlobalUpdate | None:
        """Builds what moves one block, for a sampler that has no site update."""
        return None

    def block_lanes(self, setup: "ChainSetup") -> int:
        """Gives the number of replicates in a full block."""
        return setup.layout.block_lanes

    def default_replicates(self, model: Model, updates: int) -> int:
        """Gives the replicates that can make one sweep for the cost of so many spin updates."""
        return updates // (model.geometry.size * model.site_cost) // 8 * 8

    def pilot_lanes(self, setup: "ChainSetup", replicates: int) -> int:
        """Gives the number of chains in a pilot run."""
        return 256 if setup.layout.has_cheap_lanes else 8 if setup.across_sites and setup.block_lanes < 8 else 32

    def sweep_work(self, setup: "ChainSetup", lanes: int) -> float:
        """Counts the work of one sweep of a block, as `Layout.sweep_work` does."""
        return setup.layout.sweep_work(lanes) * self.copies

    @property
    def makes_site_sweeps(self) -> bool:
        return bool(self.update)

    @property
    def copies(self) -> int:
        """Counts the copies of the model that each replicate runs."""
        return 1

    def likely_copies(self, model: Model) -> int:
        """Guesses, before any pilot run, how many hidden copies each replicate will keep."""
        return 0

    def working_bytes(self, model: Model) -> int:
        """Counts the memory that a block needs besides its states."""
        return 0

    def require_field(self, field: Pairwise) -> None:
        """Refuses to sample this field, which lies on a path from another model to the given one."""

    # Tuning

    def for_run(self, model: Model, seed: int, length: RunLength) -> "Sampler":
        """Returns the sampler that should make a run of this length, which may be another one."""
        return self

    def on_a_path(self, setup: "ChainSetup") -> "Sampler":
        """Returns the sampler for one point of a path between two models, where no pilot run can tune it."""
        return self

    def prepared(self, setup: "ChainSetup", pilots: Pilots, progress: Progress) -> "Sampler":
        """Returns the sampler with whatever a pilot run must find before the burn-in can begin."""
        return self

    @property
    def tuning_sweeps(self) -> int:
        """Gives the burn-in that `tuned` needs. If there is any, the tuned sampler makes its second half."""
        return 0

    def tuned(self, setup: "ChainSetup", tuning: "Tuning") -> "Sampler":
        """Returns the sampler for the kept sweeps."""
        return self

    # Reporting

    def settings(self) -> Iterator[Finding]:
        """Reports the numbers that the config left to the sampler."""
        yield from ()

    def warnings(self, setup: "ChainSetup", length: RunLength) -> Iterator[str]:
        """Gives the reasons, known without looking at the chains, to doubt that they mix."""
        yield from ()

    @property
    def advice_on_rejections(self) -> str:
        """Says what to use when some site refuses every proposal."""
        return "metropolis with a smaller step"


class Tuning(NamedTuple):
    """What a sampler is given to tune itself with."""

    burn_in_setup: "ChainSetup"
    burn_in: int
    observables: list[Observable]
    pilots: Pilots
    progress: Progress
    pilot: Callable[[Progress], tuple[float, Chains, "Block"]]
    """Returns the longest τ that the burn-in's pilot saw, and its chains as they ended."""
