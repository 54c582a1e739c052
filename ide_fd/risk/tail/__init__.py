"""How the probability of ruin falls as the capital grows."""

from ide_fd.risk.tail.regimes import tail_of
from ide_fd.risk.tail.tail import Tail

__all__ = ["Tail", "tail_of"]
