"""A folder on disk or in S3, in which a file appears whole or not at all."""

import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import InputError

TEMPORARY_PREFIX = ".unfinished-"


def is_remote(path: str) -> bool:
    return "://" in path


def absolute(path: str | os.PathLike[str]) -> str:
    """Return a path that means the same to every worker."""
    text = os.fspath(path)
    return text.rstrip("/") if is_remote(text) else os.path.abspath(os.path.expanduser(text))


def check_writable(path: str) -> Path:
    """Refuse a path that cannot be created, leaving no trace.

    Return the nearest existing folder.
    """
    try:
        folder = next(parent for parent in Path(path).parents if os.path.lexists(parent))
        with suppress(FileNotFoundError):
            os.lstat(path)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write to {path}: {reason}.") from None
    return folder


def check_free(path: str, overwrite: bool) -> None:
    """Refuse to write a single file where it cannot go, or over other data."""
    check_writable(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Choose another path.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another path, or pass --overwrite.")


def check_apart(path: str, source: str) -> None:
    """Refuse an output that is, holds or lies within one of its own inputs."""
    first, second = (Path(os.path.realpath(absolute(each))) for each in (source, path))
    if first.is_relative_to(second) or second.is_relative_to(first):
        raise InputError(f"The output {path} would disturb its own source, {source}.")


@contextmanager
def replacing(path: str | Path, scratch: str | Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, and move it onto `path` if the block ends without an error."""
    path = Path(os.path.realpath(path) if os.path.islink(path) else path)
    temporary = Path(scratch or path.parent) / f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}"
    if scratch is None:
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield temporary
        try:
            os.replace(temporary, path)
        except FileNotFoundError:
            # Only while the scratch folder stands, lest a removed store come back in pieces.
            temporary.stat()
            path.parent.mkdir(parents=True, exist_ok=True)
            os.replace(temporary, path)
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary, ignore_errors=True)
        temporary.unlink(missing_ok=True)


class LocalFolder:
    """Files under a local path, named by keys with forward slashes."""

    def __init__(self, path: str) -> None:
        # A link, as to a scratch disk, is written through and never replaced.
        self.path = os.path.realpath(path) if os.path.islink(path) else path

    def open(self, key: str) -> IO[bytes]:
        return open(os.path.join(self.path, key), "rb")

    def read(self, key: str) -> bytes | None:
        try:
            with self.open(key) as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    @contextmanager
    def _spooled(self, target: AbstractContextManager[Path]) -> Iterator[IO[bytes]]:
        with target as temporary, open(temporary, "wb") as file:
            yield file

    def writing(self, key: str, scratch: str) -> AbstractContextManager[IO[bytes]]:
        """Write a file by way of the folder `scratch`, which must exist."""
        return self._spooled(replacing(Path(self.path, key), Path(self.path, scratch)))

    def write(self, key: str, content: bytes, scratch: str) -> None:
        with self.writing(key, scratch) as file:
            file.write(content)

    def create(self, key: str, content: bytes) -> None:
        """Write a file unless it exists. Of several who race, one wins."""
        target = Path(self.path, key)
        self.make_folder(os.path.dirname(key))
        temporary = target.with_name(f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}")
        try:
            temporary.write_bytes(content)
            try:
                os.link(temporary, target)
            except OSError:
                # Some file systems have no hard links; there the last of the racers wins.
                if not target.exists():
                    os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)

    def make_folder(self, key: str) -> None:
        os.makedirs(os.path.join(self.path, key), exist_ok=True)

    def sizes(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        """Yield the key and size of every file below a prefix."""
        for folder, _, names in os.walk(os.path.join(self.path, prefix)):
            for name in names:
                path = Path(folder, name)
                with suppress(FileNotFoundError):
                    yield path.relative_to(self.path).as_posix(), path.stat().st_size

    def holds_data(self) -> bool:
        if not os.path.isdir(self.path):
            return os.path.lexists(self.path)
        return any(TEMPORARY_PREFIX not in key for key, _ in self.sizes())

    def remove_temporaries(self, key: str = "", spare_recent: bool = True) -> None:
        """Remove a folder's temporary files. The recent are those written to within a minute."""
        for path in list(Path(self.path, key).glob(f"{TEMPORARY_PREFIX}*")):
            with suppress(FileNotFoundError):
                if not spare_recent or time.time() - path.stat().st_mtime > 60:
                    self.remove(os.path.join(key, path.name))

    def remove(self, key: str = "") -> None:
        """Remove a file or a folder. A folder goes at one stroke, so no half of it remains."""
        path = Path(self.path, key)
        with suppress(FileNotFoundError):
            if not path.is_dir():
                path.unlink()
            else:
                aside = path.rename(path.with_name(f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}"))
                shutil.rmtree(aside, ignore_errors=True)


class S3Folder(LocalFolder):
    """The same under an s3:// prefix.

    Credentials and the endpoint come from the usual AWS settings.
    """

    @property
    def filesystem(self) -> Any:
        try:
            import s3fs
        except ImportError:
            raise InputError(
                f"{self.path} needs s3fs: install this package's 's3' extra."
            ) from None
        return s3fs.S3FileSystem(use_listings_cache=False)

    def open(self, key: str) -> IO[bytes]:
        return self.filesystem.open(f"{self.path}/{key}", "rb")

    @contextmanager
    def _upload(self, key: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, "part")
            self.filesystem.put_file(str(Path(folder, "part")), f"{self.path}/{key}")

    def writing(self, key: str, scratch: str) -> AbstractContextManager[IO[bytes]]:
        return self._spooled(self._upload(key))

    def create(self, key: str, content: bytes) -> None:
        with suppress(FileExistsError):
            self.filesystem.pipe_file(f"{self.path}/{key}", content, mode="create")

    def make_folder(self, key: str) -> None:
        """S3 has no folders."""

    def sizes(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        root = self.path.removeprefix("s3://")
        for name, entry in self.filesystem.find(f"{root}/{prefix}", detail=True).items():
            yield name[len(root) + 1 :], entry["size"]

    def holds_data(self) -> bool:
        return bool(self.filesystem.exists(self.path))

    def remove(self, key: str = "") -> None:
        # The root's metadata goes first, so that what an interruption leaves does not open.
        first = [] if key else ["zarr.json", ".zmetadata", ".zgroup"]
        for name in (*first, key):
            with suppress(FileNotFoundError):
                self.filesystem.rm(f"{self.path}/{name}".rstrip("/"), recursive=True)


def folder_at(path: str) -> LocalFolder:
    if is_remote(path) and not path.startswith("s3://"):
        raise InputError(f"{path} is neither a local path nor an s3:// address.")
    return S3Folder(path) if is_remote(path) else LocalFolder(path)
