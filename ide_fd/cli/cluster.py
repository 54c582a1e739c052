"""The connection to a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ide_fd.cli.console import tell
from ide_fd.errors import ModelError


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, if there is one. Dask's own settings apply, such as its time to wait."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask: run pip install 'ide-fd[dask]', or use --jobs N") from None
    remedy = "give the address that `dask scheduler` prints, or use --jobs N"
    if not address.strip():
        raise ModelError(f"--scheduler is empty: {remedy}")
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)  # it logs tracebacks of failures that the rows report anyway
    try:
        try:
            client = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
        except Exception as error:  # a bad address raises anything from ValueError to AssertionError
            raise ModelError(f"cannot reach a Dask scheduler at {address} ({error}): {remedy}") from None
        with client:
            if not client.nthreads():  # type: ignore[no-untyped-call]
                tell(f"waiting for a worker to join {address}")
            yield client
    finally:
        log.setLevel(level)
