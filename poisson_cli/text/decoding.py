"""Reading a file as text, in whichever encoding its editor saved it."""

import codecs
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_FILE_BYTES
from poisson_cli.text.code_pages import NAMES, guess_code_page, is_utf8_by_chance, is_valid

_BYTE_ORDER_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The code pages of a Windows console that lose no byte, the commonest first.
_CONSOLE_PAGES = ("cp437", "cp850", "cp852", "cp866", "cp775", "cp737")
_SCIENTIFIC_SIGNS = frozenset("Å√×°µ²³ε₀")
_FIRST_READ = 2**16  # bytes; most files end within it, and need no larger buffer
_BYTES_SAMPLED = 2000


class Decoded(NamedTuple):
    text: str
    guessed_encoding: str = ""  # the code page's name, when the file was not Unicode


def read_text(path: Path) -> Decoded:
    content = read_bytes(path)
    try:
        return decode(content)
    except CaseError as error:
        raise CaseError(Finding(str(error), place=str(path))) from None


def read_bytes(path: Path) -> bytes:
    """All of a file, or enough to show that it is too large."""
    try:
        with path.open("rb") as file:
            # The file's size is not asked for, since a pipe has none.
            content = file.read(_FIRST_READ)
            if len(content) == _FIRST_READ:
                content += file.read(MAX_FILE_BYTES)
    except (OSError, ValueError) as error:
        reason = (getattr(error, "strerror", None) or str(error)).lower()
        raise CaseError(Finding(f"cannot read the file: {reason}; check the path", place=str(path))) from None
    return content


def decode(content: bytes) -> Decoded:
    if len(content) > MAX_FILE_BYTES:
        raise CaseError(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB; is it the right one?")
    if content.startswith(b"\x89HDF"):
        raise CaseError("this is an HDF5 result, not a text file; give the case it was made from")
    text, guess = _decode_wide(content) or _decode_narrow(content)
    if "\0" in text:
        raise CaseError("this is not a text file; save it as plain text, in UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # DOS's end of file
    text = text.strip("\ufeff")  # a byte order mark, which some programs write at the end too
    return Decoded(text, guess)


def _decode_wide(content: bytes) -> Decoded | None:
    """The text, if it is UTF-16 or UTF-32."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None:
        # In UTF-16, every other byte of ASCII text is zero.
        sample = content[:_BYTES_SAMPLED]
        even_zeros = sample[0::2].count(0)
        odd_zeros = sample[1::2].count(0)
        if max(even_zeros, odd_zeros) <= len(sample) // 8:
            return None
        encoding = "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        return Decoded(_ungarbled(content.decode(encoding)))
    except UnicodeDecodeError:
        raise CaseError("this is not a text file, or it is cut short; save it as plain text, in UTF-8") from None


def _ungarbled(text: str) -> str:
    """PowerShell 5.1's `>` reads UTF-8 in the console's code page, and saves that as UTF-16: Å becomes ├à."""
    if text.isascii():
        return text
    for page in _CONSOLE_PAGES:
        with suppress(UnicodeError):
            original = text.encode(page).decode()
            if not _SCIENTIFIC_SIGNS.isdisjoint(original):  # a Russian word may be valid UTF-8 by chance
                return original
    return text


def _decode_narrow(content: bytes) -> Decoded:
    """As UTF-8, or else in the likeliest code page."""
    try:
        return Decoded(content.decode())
    except UnicodeDecodeError:
        pass
    # Line by line, because a UTF-8 file may have gained a comment from an older editor.
    lines = [(line, is_valid(line, "utf-8")) for line in content.splitlines(keepends=True)]
    page = guess_code_page(b"".join(line for line, is_utf8 in lines if not is_utf8))
    decoded = []
    for line, is_utf8 in lines:
        stays_utf8 = is_utf8 and (line.isascii() or not is_utf8_by_chance(line, page))
        decoded.append(line.decode("utf-8" if stays_utf8 else page, "replace"))
    return Decoded("".join(decoded), NAMES[page])
