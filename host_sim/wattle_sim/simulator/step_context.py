"""Where a step of a scenario stands."""

from dataclasses import dataclass
from pathlib import Path

from wattle_sim.provision.setup import Setup


@dataclass(frozen=True)
class Context:
    """What an action may need. `folder` is the scenario file's, and `where` starts any message."""

    where: str
    setup: Setup
    folder: Path
    at_ms: int = 0
