"""How the probability of ruin falls as the capital grows."""

from ide_fd.quantities.ruin.tail.kinds import tail_of
from ide_fd.quantities.ruin.tail.tail import Tail

__all__ = ["Tail", "tail_of"]
