"""Files that are written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from ide_fd.errors import ModelError

PathName: TypeAlias = str | os.PathLike[str]


def write_whole(path: PathName, content: str | bytes) -> None:
    """Write a file, text as UTF-8, so that a failure or an interruption leaves the old one as it was."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with _draft_of(path) as draft:
        if draft is None:
            Path(path).write_bytes(data)
        else:
            draft.write_bytes(data)
            draft.replace(Path(path).resolve())


def check_writable(path: PathName) -> None:
    """Raise now the `ModelError` that `write_whole` would raise after a long computation."""
    with _draft_of(path):
        pass


@contextmanager
def _draft_of(path: PathName) -> Iterator[Path | None]:
    """An empty file that can take the place of `path`; None for a device or a pipe, which must not be replaced."""
    target, draft = Path(path), None
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise ModelError(f"cannot write {os.fspath(path)!r}: it names a folder. Give the name of a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise ModelError(f"cannot write {target}: it is read-only. Give another name")
        if target.is_file() or not target.exists():
            name = target.resolve().with_name(f".ide-fd-{secrets.token_hex(6)}")
            name.touch(exist_ok=False)
            draft = name
            if target.exists():
                shutil.copymode(target, draft)
        yield draft
    except BrokenPipeError:
        raise
    except (OSError, RuntimeError) as error:  # before Python 3.13, a loop of links is a RuntimeError
        why = "its folder does not exist" if isinstance(error, FileNotFoundError) else getattr(error, "strerror", error)
        raise ModelError(f"cannot write {target}: {why}. Give a file in a folder that you can write to") from None
    finally:
        if draft:
            draft.unlink(missing_ok=True)
