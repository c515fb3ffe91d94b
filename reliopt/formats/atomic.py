"""Writing a file whole or not at all."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from reliopt.formats.files import PathLike, file_error, path_text


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> str:
    """Refuse a path that cannot be written, or that has none of ``suffixes`` if any are given.

    Return its suffix in lower case, such as ".csv".
    """
    name = path_text(path)
    suffix = Path(name).suffix.lower()
    target = os.path.realpath(name)
    folder = os.path.dirname(target)
    if os.path.isdir(target):
        raise file_error(name, "is a folder, not a file")
    if suffixes and suffix not in suffixes:
        raise file_error(name, f"the name must end in {' or '.join(suffixes)}")
    if not os.path.isdir(folder):
        raise file_error(name, f'cannot be written: there is no folder "{folder}"')
    if not os.access(folder, os.W_OK | os.X_OK):
        raise file_error(name, f'cannot be written: the folder "{folder}" is read-only')
    if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
        raise file_error(name, "cannot be written: it is read-only, or not an ordinary file")
    return suffix


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to ``path`` if all goes well.

    A file that is already there survives any failure, and otherwise passes on its permissions.
    """
    suffix = check_writable(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".reliopt-{os.urandom(6).hex()}{suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise file_error(path_text(path), f"cannot be written: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    """Write ``text`` atomically, with its line ends as they are."""
    try:
        content = text.encode(encoding)
    except UnicodeError:
        raise file_error(
            path_text(path), "cannot be written: a name is not valid Unicode"
        ) from None
    with replacing(path) as temporary:
        temporary.write_bytes(content)
