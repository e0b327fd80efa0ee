"""Writing that leaves a whole file or none, and reading of text as people save it."""

import codecs
import hashlib
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.basics.limits import enforce, limit

PACKAGE = Path(__file__).parents[1]
# An installed package holds the workflow and the studies; in a clone they lie beside it.
SHIPPED = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parent

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with open(scratch, "rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode())


def read_text(path: Path) -> str:
    """Decode UTF-8, -16 or -32, and make every line end a line feed.

    Bytes of a legacy code page become U+FFFD, which is harmless in a comment or a heading.
    """
    try:
        with open(path, "rb") as file:
            raw = b""
            while len(raw) <= 1e6 * limit("FILE_MB") and (more := file.read(len(raw) + 65536)):
                raw += more
        size = max(path.stat().st_size, len(raw)) / 1e6  # a pipe gives no size
        enforce("FILE_MB", size, f"{path} holds {{}} MB", "Check that it is the right file")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    text = raw.decode(_encoding(raw), errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    if raw.count(0) > len(raw) // 4:
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    return "utf-8"


def digest(*parts: str | bytes) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8, "little") + data)
    return hasher.hexdigest()[:16]


def file_digest(path: Path) -> str | None:
    """The `digest` of a file's bytes, in little memory. None if it is not a readable file."""
    try:
        if not path.is_file():
            return None
        # The built-in open, so that an audit hook can tell this reader from a model.
        with open(path, "rb") as file:
            start = hashlib.sha256(os.fstat(file.fileno()).st_size.to_bytes(8, "little"))
            return hashlib.file_digest(file, lambda: start).hexdigest()[:16]
    except OSError:
        return None


def can_write_in(folder: Path) -> bool:
    """Makes the folder. A full disk counts as one that cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(100_000))
            trial.flush()
    except OSError:
        return False
    return True


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def kernel_cache() -> Path:
    return Path(os.environ.get("PCPT_CACHE_DIR") or user_cache() / "pcpt").absolute()


def source_digest(patterns: Iterable[str]) -> str:
    """A hash of the package's files that match the glob patterns."""
    files = sorted({file for pattern in patterns for file in PACKAGE.glob(pattern)})
    return digest(*(file.read_bytes() for file in files))
