"""Zipped downloads: the files in them, and their readings as one recording."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.readings import ReadingSeries, Recording, some

LARGEST_CONTENTS = 1 << 28
_WORKBOOK = re.compile(r"(?i)\[Content_Types\]\.xml|mimetype|xl[/\\]workbook\.\w+")
_LITTER = re.compile(r"(?i)(?:^|/)(?:__MACOSX/|\._|\.DS_Store$|~\$|thumbs\.db$|desktop\.ini$)|/$")
_NOT_DATA = re.compile(
    r"(?i)\.(?:pdf|png|jpe?g|gif|svg|html?|css|js|xslt?|xsd|docx?|rtf|md)$"
    r"|(?:^|/)(?:read[ _-]?me|licen[cs]e)(?:\.txt)?$"
)


def is_zipped(data: bytes) -> bool:
    """Whether it is a sound zip file, and not a workbook, which is one too."""
    if not data.startswith(b"PK"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return not any(map(_WORKBOOK.fullmatch, archive.namelist()))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def unzip(data: bytes, name: str) -> tuple[dict[str, bytes], list[str]]:
    """The files that may hold readings, and the names of those that plainly don't."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [each for each in archive.infolist() if not _LITTER.search(each.filename)]
        skipped = [m.filename for m in members if _NOT_DATA.search(m.filename) or not m.file_size]
        members = [each for each in members if each.filename not in skipped]
        if sum(each.file_size for each in members) > LARGEST_CONTENTS:
            raise FileError(f"{name} expands to more than the limit of {LARGEST_CONTENTS:,} bytes")
        files = {}
        for member in sorted(members, key=lambda each: each.filename):
            if member.filename in files:
                raise FileError(f"{name} has two files named {member.filename}; unzip it first")
            files[member.filename] = _contents(archive, member, f"{name}, {member.filename}")
    return files, skipped


def _contents(archive: zipfile.ZipFile, member: zipfile.ZipInfo, where: str) -> bytes:
    if member.flag_bits & 1:
        raise FileError(f"{where} needs a password; unzip it first")
    # Other methods can't be stopped at the size that the file declares.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileError(f"{where} is compressed in an unusual way; unzip it first")
    try:
        with archive.open(member) as file:
            data = file.read(member.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError):
        raise FileError(f"{where} is damaged; download it again") from None
    if is_zipped(data):
        raise FileError(f"{where} is a zip file within a zip file; unzip the outer one first")
    return data


def skipped_notice(name: str, skipped: list[str]) -> Notice:
    return Notice("files-skipped", f"{name}: {some(skipped)} held no readings that were read.")


def combined(name: str, recordings: Mapping[str, Recording]) -> Recording:
    """Several files' readings, with each series continued from one file to the next."""
    if len({each.instants for each in recordings.values()}) > 1:
        raise FileError(
            f"{name} has both local times and times with an offset from UTC, in "
            f"{some(list(recordings))}; choose one file like --meter-id {next(iter(recordings))}"
        )
    joined: dict[tuple[object, ...], ReadingSeries] = {}
    for file, recording in recordings.items():
        for series in recording.series:
            readings = tuple(r._replace(place=f"{r.place} of {file}") for r in series.readings)
            key = (series.label, series.flow, series.unit, series.meter, series.commodity)
            if before := joined.get(key):
                fault = before.fault or series.fault
                joined[key] = evolve(before, readings=before.readings + readings, fault=fault)
            else:
                joined[key] = evolve(series, label=f"{series.label} in {file}", readings=readings)
    notices = tuple(notice for each in recordings.values() for notice in each.notices)
    instants = any(each.instants for each in recordings.values())
    channels = tuple(series for each in recordings.values() for series in each.channels)
    return Recording(name, tuple(joined.values()), instants, notices, channels=channels)
