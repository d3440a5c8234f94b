"""The size limits of files that are zip archives."""

import io
import lzma
import zipfile
import zlib

from manipart.io.text import most_unpacked


def unpacked_size(data: bytes, name: str) -> int:
    """The bytes in all the members of an archive, which is refused if they are too many."""
    if not data.startswith(b"PK"):
        raise ValueError(f"{name} is no zip archive, as this format is; check the file's ending")
    limit = most_unpacked(len(data))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            # Reading stops at the stated size, so a member that understates it fails its checksum.
            if size <= limit and archive.testzip() is not None:
                raise zipfile.BadZipFile
    except RuntimeError as error:  # a password, or an unusual compression
        raise ValueError(f"{name} cannot be unpacked ({str(error)[:80]})") from error
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError) as error:
        raise ValueError(f"{name} is a cut-off or damaged zip archive; get it again") from error
    if size > limit:
        raise ValueError(f"{name} unpacks to more than {limit:,} bytes, the limit for its size")
    return size
