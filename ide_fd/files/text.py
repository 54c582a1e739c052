"""From a path to text, whatever program saved it."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

from ide_fd.errors import ModelError
from ide_fd.files.keys import suggestion

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# By how their files begin. R saves its data in any of the three.
_UNPACKERS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "cp932", "gbk", "cp949")


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    """The content of a file that is no larger than the limit."""
    try:
        if path.is_dir():
            raise ModelError("this is a folder: name a file in it")
        with path.open("rb") as file:
            # A pipe states no size, so the read has a limit too.
            if path.stat().st_size <= (most := most_megabytes * 10**6) and len(data := file.read(most + 1)) <= most:
                return data
    except FileNotFoundError:
        neighbours = [other.name for other in path.parent.glob("*.*")]
        raise ModelError(f"no such file{suggestion(path.name, neighbours)}: check its name and folder") from None
    except OSError as error:
        raise ModelError(f"cannot be read ({error.strerror}): check the name, and close other programs") from None
    except ModelError:
        raise
    except ValueError:
        raise ModelError("no file can have this name: correct it") from None
    raise ModelError(f"the file is larger than the limit of {most_megabytes} MB: keep only what the model needs")


def unpacked(data: bytes, most_megabytes: int) -> bytes:
    """What a compressed file holds, if that is no larger than the limit; any other file as it is."""
    unpack: Any = next((unpack for start, unpack in _UNPACKERS.items() if re.match(start, data)), None)
    if unpack is None:
        return data
    try:
        with unpack(io.BytesIO(data)) as file:
            content: bytes = file.read(most_megabytes * 10**6 + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise ModelError("this compressed file is damaged or cut short: copy or compress it again") from None
    if len(content) > most_megabytes * 10**6:
        raise ModelError(f"the file unpacks to more than the limit of {most_megabytes} MB: keep what the model needs")
    return content


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, or else in the Western code page of Windows."""
    try:
        text = data.decode(_unicode_encoding(data))
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess garbles only names: see `spellings`.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ModelError("this is not a text file, or it is damaged: save it again as UTF-8 text")
    return text.replace("\ufeff", "").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z


def spellings(name: str) -> set[str]:
    """`name`, and what `decode` makes of it when it was saved in another code page."""
    encoded = {page: name.encode(page, errors="ignore") for page in _CODE_PAGES}
    return {name} | {
        data.decode("cp1252", errors="replace") for page, data in encoded.items() if data.decode(page) == name
    }


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its ASCII characters.
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if max(even, odd) > len(data[:1000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
