"""From a path to bytes and text: archives, the size limit and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from catrisk_feeds.options import setting
from catrisk_models.errors import InputError

MAX_BYTES = 256 * 2**20

ZIP_MARK = b"PK\x03\x04"
_COMPRESSIONS: dict[tuple[bytes, ...], Callable[[io.BytesIO], io.BufferedIOBase]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}
_ARCHIVE_FAULTS = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"(?:[\x81-\x9f][\x40-\xfc]){3}|[\xa1-\xff]{4}")


def read_text(path: str | Path) -> str:
    """The text of a file as any editor saved it, with its line ends made `\\n`."""
    text, _ = decode(read_bytes(path), str(path))
    return text


def read_bytes(path: str | Path) -> bytes:
    """A file's content, unpacked if it is compressed. A workbook is checked, and stays packed."""
    name = str(path)
    try:
        size = Path(path).stat().st_size
        _check_size(size, name)
        with Path(path).open("rb") as file:
            content = _read_to_limit(file, name)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    return unpack(content, name)


def unpack(content: bytes, name: str) -> bytes:
    _check_size(len(content), name)
    try:
        for marks, opened in _COMPRESSIONS.items():
            if content.startswith(marks):
                content = _read_to_limit(opened(io.BytesIO(content)), name)
        return _unzip(content, name) if content.startswith(ZIP_MARK) else content
    except _ARCHIVE_FAULTS:
        raise InputError(
            f"{name}: the archive is truncated, damaged or encrypted; download or save it again"
        ) from None


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    marked = next((found for mark, found in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _detect(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{name}: there is no encoding called {encoding!r}") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: is not {encoding} text; if the file is not damaged, "
            f"give its encoding with {setting('encoding', 'NAME')}"
        ) from None
    # Joining files leaves marks inside, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(f"{name}: is not a text file, a workbook or Parquet, or is damaged")
    if text[:1000].lstrip().startswith(("<!", "<?")) or any(
        tag in text[:1000].lower() for tag in ("<html", "<head>", "<body", "<table", "<h1>", "<error>")
    ):
        raise InputError(f"{name}: is an HTML or XML page, not data; the download may have failed")
    return unicodedata.normalize("NFC", text), encoding


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name}: is larger than the size limit of {MAX_BYTES >> 20} MiB, once unpacked")


def _read_to_limit(stream: io.BufferedIOBase, name: str) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**20):
        content.write(piece)
        _check_size(content.tell(), name)
    return content.getvalue()


def _unzip(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), name)
        names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
        if "[Content_Types].xml" in names or "mimetype" in names:
            # The declared sizes hold only if the members match their checksums.
            if archive.testzip():
                raise zipfile.BadZipFile
            return content
        if len(names) != 1:
            raise InputError(f"{name}: the archive holds {len(names)} files; unpack the one to be read")
        inner = archive.read(names[0])
    if inner.startswith(ZIP_MARK):
        raise InputError(f"{name}: the archive holds a workbook or another archive; unpack it first")
    return inner


def _detect(content: bytes) -> str:
    head = content[:4000]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in content:
            return "latin-1"
        lines = (line for line in io.BytesIO(content) if not line.isascii())
        sample = b"".join(islice(lines, 200))[:100_000]
        characters = [letter for letter in sample.decode(errors="replace") if not letter.isascii()]
        # UTF-8 with a stray byte is damaged, and a code page would garble all the rest.
        if characters.count("\ufffd") * 4 > len(characters):
            return _code_page(sample)
    return "utf-8"


def _code_page(sample: bytes) -> str:
    """Western European, unless another page reads clearly better: a few letters cannot tell them apart."""
    from charset_normalizer import from_bytes

    pages = _OTHER_PAGES if _FOREIGN_WORD.search(sample) else _LATIN_PAGES
    matches = from_bytes(sample, cp_isolation=pages, threshold=1.0)
    best = matches.best()
    western = next((match for match in matches if "cp1252" in match.could_be_from_charset), None)
    if best is None or (western is not None and western.chaos <= best.chaos + 0.1):
        return "cp1252"
    return best.encoding
