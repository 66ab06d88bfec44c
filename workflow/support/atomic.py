"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def writable_target(path: str | os.PathLike[str]) -> Path:
    """Return the file that a path names, or raise if nothing can be written there."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not an ordinary file, so it cannot be replaced.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside the file, which takes its place if the block succeeds."""
    target = writable_target(path)
    # The target's own name may already be as long as a name can be.
    temporary = target.with_name(f".lifezoo-{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        message = f"Cannot write {path}, so nothing was changed: {error.strerror}"
        raise OSError(error.errno, message) from error
    finally:
        # Windows neither replaces a read-only file, nor deletes the temporary one that has taken its mode.
        with suppress(OSError):
            temporary.chmod(stat.S_IRUSR | stat.S_IWUSR)
        with suppress(OSError):
            temporary.unlink()
