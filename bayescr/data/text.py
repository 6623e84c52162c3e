"""Open a file and decode it, however it was saved."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from bayescr import limits
from bayescr.errors import InputError, MissingFileError, warn
from bayescr.wording import Option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], limited: bool = True) -> bytes:
    """The content of a file, or a clear error."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Expected the path of a file, not a {type(path).__name__}. "
            "For histories that are already in memory, use bayescr.Histories, or give a DataFrame."
        )
    file = Path(path).expanduser()
    try:
        limits.check(
            f"{path}: bytes",
            file.stat().st_size * limited,
            limits.FILE_BYTES,
            "Is it the right file?",
        )
        return file.read_bytes()
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain line ends and plain spaces."""
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if not marked and head.count(0) > len(head) // 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or marked or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding or marked:
            raise InputError(
                f"{name}: is not valid {encoding or marked} text. Save it again as UTF-8."
            ) from error
        text = _code_page(raw, name)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{name}: is not a text file. Save it as CSV, .xlsx or MARK .inp.")
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text))
        text = re.sub("[\u00a0\u202f\u2009]", " ", text).replace("\u2212", "-")
    if not text.strip():
        raise InputError(f"{name}: the file is empty. Check that it was saved with its data.")
    return text


def _code_page(raw: bytes, name: str) -> str:
    text = raw.decode("cp1252", errors="replace")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    if b"\0" not in raw and word:
        warn(
            f"{name}: is not UTF-8, so it was read as Western European (cp1252). If {word[0]!r} "
            f"looks right, confirm that with {Option('encoding', 'cp1252')}; if not, try another, "
            "such as cp1250."
        )
    return text


def strip_comments(text: str, name: str) -> str:
    """Blank out ``/* ... */`` comments, keeping the line numbers."""
    parts, position = [], 0
    while (start := text.find("/*", position)) >= 0:
        end = text.find("*/", start + 2)
        # A second opening means that the first comment would swallow the rows between them.
        if end < 0 or re.search(r";\s*\n\s*/\*|\d\s*;\s*/\*", text[start:end]):
            line = text.count("\n", 0, start) + 1
            raise InputError(f"{name}, row {line}: this comment is never closed. End it with */.")
        parts += [text[position:start], " " + "\n" * text.count("\n", start, end)]
        position = end + 2
    return "".join([*parts, text[position:]])
