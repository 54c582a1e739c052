"""One BLAS thread while many models are solved, so that workers do not fight for the cores."""

import os
import threading
from typing import Any


class _OneThread:
    """The limit belongs to the whole process, so the first thread to enter sets it, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._pools: Any = None
        self._limit: Any = None
        self.reset()

    def reset(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._pools is None:
                import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which is found only once it is loaded
                from threadpoolctl import ThreadpoolController

                self._pools = ThreadpoolController()
            if not self._users:
                self._limit = self._pools.limit(limits=1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_thread = _OneThread()
if hasattr(os, "register_at_fork"):  # a caller's own pool may fork while another thread holds the lock
    os.register_at_fork(after_in_child=one_thread.reset)
