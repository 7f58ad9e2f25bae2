"""The one way in and the one way out.

Whatever its compression, encoding and line ends, a file reaches a parser as UTF-8 with `\\n` line
ends and no control characters, on its original line numbers. A file that is written appears whole
or not at all.
"""

from __future__ import annotations

import codecs
import contextlib
import importlib
import io
import lzma
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

import numpy as np

from ..model import InputError, UnsupportedError, limits

FilePath: TypeAlias = str | os.PathLike[str]

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_MAGIC = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_ARCHIVES = {b"PK\x03\x04": "a zip archive or a workbook", b"\x28\xb5\x2f\xfd": "a zstd archive"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PRINTABLE = bytes([*range(9, 14), *range(32, 256)])
_ODD_BLANKS = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_BLOCK = 2**22
_WINDOW = 2**19  # bytes; smaller ones save memory and cost more calls to NumPy
_KEPT_UNMEASURED = 2**28


@dataclass
class Source:
    """A file's name, as errors show it, and its content, or some whole lines of that."""

    name: str
    data: bytes
    first_line: int = 1

    def windows(self, cut: Callable[[bytes, int], int] | None = None) -> Iterator[Source]:
        """The content in parts, each small enough for its tokens to take little memory.

        `cut` gives the first offset from a given one at which a part may end, or else 0.
        """
        start, line = 0, self.first_line
        while start < len(self.data):
            stop = self.data.find(b"\n", start + _WINDOW) + 1
            stop = (cut(self.data, stop) if cut and stop else stop) or len(self.data)
            part = self.data[start:stop]
            yield Source(self.name, part, line)
            start, line = stop, line + _line_ends(part)

    def release(self) -> None:
        """Free the content, once it is parsed, to make room for the model."""
        self.first_line, self.data = self.last_line, b""

    def error(self, line: int, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.name}:{line}: {cause}")

    def refusal(self, line: int, feature: str) -> InputError:
        cause = f"{feature} are not supported: only linear rows and objectives are"
        return self.error(line, cause, UnsupportedError)

    def check_size(self, line: int, count: int, what: str, limit: int) -> None:
        if count > limit:
            cause = f"{count:,} {what} are past the limit of {limit:,}"
            raise self.error(line, cause, UnsupportedError)

    def line_at(self, offset: int) -> int:
        return _line_ends(memoryview(self.data)[: max(offset, 0)]) + self.first_line

    @property
    def last_line(self) -> int:
        return self.line_at(len(self.data) - 1)


def _line_ends(data: bytes | memoryview) -> int:
    text = np.frombuffer(data, np.uint8)
    blocks = (text[k : k + _WINDOW] for k in range(0, len(text), _WINDOW))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)


def path_text(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {type(path).__name__}")
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a file's path")
    return text


def extension(path: str) -> str:
    """In lower case, and without that of a compression."""
    stem, last = os.path.splitext(path.lower())
    return os.path.splitext(stem)[1] if last in COMPRESSIONS else last


def shown(path: str) -> str:
    return path if path.isprintable() else repr(path)


def load(path: str) -> Source:
    """The bytes of a file or of standard input, decompressed if they start like an archive."""
    name = "<stdin>" if path == "-" else shown(path)
    try:
        if path == "-":
            data = _drain(name, sys.stdin.buffer)
        else:
            with open(path, "rb") as file:
                _check_bytes(name, os.fstat(file.fileno()).st_size)
                data = _drain(name, file)
    except OSError as error:
        raise InputError(f"{name}: cannot read it: {error.strerror or error}") from None
    for module, magic in _MAGIC.items():
        if re.match(magic, data):
            data = _decompress(name, data, module)
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"{name}: this is {kind}: give text, plain or as gzip, bzip2 or xz")
    return Source(name, data)


def _check_bytes(name: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise UnsupportedError(
            f"{name}: its content is past the limit of {limits.MAX_FILE_BYTES:,} bytes"
        )


def _drain(name: str, stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        _check_bytes(name, content.tell())
    return content.getvalue()


def _decompress(name: str, packed: bytes, module: str) -> bytes:
    """Large content is measured before it is kept, so that refusing it takes little memory."""
    try:
        with importlib.import_module(module).open(io.BytesIO(packed)) as stream:
            blocks, size = [], 0
            while block := stream.read(_BLOCK):
                size += len(block)
                _check_bytes(name, size)
                if size <= _KEPT_UNMEASURED:
                    blocks.append(block)
            if size <= _KEPT_UNMEASURED:
                return b"".join(blocks)
            blocks.clear()
            stream.seek(0)
            return _drain(name, stream)
    except EOFError:
        raise InputError(f"{name}: the compressed file is cut short") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name}: the compressed file is damaged: {error}") from None


def as_text(source: Source) -> Source:
    """The same file as clean UTF-8."""
    data = source.data
    if not data.isascii() or b"\0" in data[:2]:
        content = io.BytesIO()
        for text in _decode(source):
            visible = text.replace("\ufeff", "").replace("\u200b", "")
            content.write(_ODD_BLANKS.sub(" ", visible).encode())
        data = content.getvalue()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    clean = Source(source.name, data.rstrip(b"\x1a"))  # the end mark of DOS
    if control := clean.data.translate(None, _PRINTABLE)[:1]:
        line = clean.line_at(clean.data.index(control))
        raise clean.error(line, f"this is not text: it holds the byte {control[0]:#04x}")
    if not clean.data or clean.data.isspace():
        raise clean.error(1, "the file is empty")
    return clean


def _decode(source: Source) -> Iterable[str]:
    data = source.data
    wide = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if wide is None and data[:2].count(0) == 1:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if wide:
        try:
            return [data.decode(wide)]
        except UnicodeDecodeError as error:
            line = source.line_at(error.start)
            raise source.error(line, f"the {wide.upper()} text is damaged or cut short") from None
    return (_decode_narrow(window.data) for window in source.windows())


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:  # byte by byte, for a file that was edited in both encodings
        western = {0xDC00 + k: bytes([k]).decode("cp1252", "ignore") or k for k in range(128, 256)}
        return data.decode(errors="surrogateescape").translate(western)


def check_writable(path: FilePath) -> None:
    """Raise `InputError` unless a file can be written at `path`. Nothing there is changed."""
    target = path_text(path)
    try:
        if not _is_stream(target):
            descriptor, scratch = _scratch_beside(os.path.realpath(target))
            os.close(descriptor)
            os.unlink(scratch)
    except OSError as error:
        raise _unwritable(target, error) from None


def save(path: str, pieces: Iterable[str]) -> None:
    """Write text, compressed as the extension says, and only then move it over `path`."""
    try:
        if path == "-":
            sys.stdout.writelines(pieces)
        elif _is_stream(path):
            with open(path, "wb") as file:
                _pour(path, file, pieces)
        else:
            _replace(path, pieces)
    except OSError as error:
        raise _unwritable(path, error) from None


def _replace(path: str, pieces: Iterable[str]) -> None:
    target = os.path.realpath(path)
    descriptor, scratch = _scratch_beside(target)
    try:
        with open(descriptor, "wb") as file:
            _pour(path, file, pieces)
            file.flush()
            os.fsync(descriptor)
        with contextlib.suppress(FileNotFoundError):
            os.chmod(scratch, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(scratch, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
        raise


def _pour(path: str, file: IO[bytes], pieces: Iterable[str]) -> None:
    module = COMPRESSIONS.get(os.path.splitext(path)[1].lower())
    stream: Any = contextlib.nullcontext(file)
    if module == "gzip":  # without a name and a date, so that equal models give equal files
        stream = importlib.import_module(module).GzipFile("", "wb", 6, file, mtime=0)
    elif module:
        stream = importlib.import_module(module).open(file, "wb")
    with stream as output:
        for piece in pieces:
            output.write(piece.encode())


def _is_stream(path: str) -> bool:
    """Whether `path` is a pipe or a device, which is written in place and never replaced."""
    if path == "-":
        return True
    if os.path.isdir(path) or not os.path.basename(path):
        raise OSError("it is a folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise OSError("it is read-only")
    try:
        return not stat.S_ISREG(os.stat(path).st_mode)
    except FileNotFoundError:
        return False


def _scratch_beside(target: str) -> tuple[int, str]:
    scratch = os.path.join(os.path.dirname(target), f".ddgpu-{os.urandom(8).hex()}.part")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    return os.open(scratch, flags, 0o666), scratch


def _unwritable(path: str, error: OSError) -> InputError:
    cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
    return InputError(f"{shown(path)}: cannot write it: {cause or error}")
