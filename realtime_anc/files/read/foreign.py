"""Recognises intact files of kinds that are not read, and says how to get their samples out."""

import re
from pathlib import Path

from realtime_anc.errors import InputError

_FROM_ITS_PROGRAM = "export its samples as text or EDF from the program that made it"
_UNPACK = "unpack it, and open what it holds"
# Each has a pattern for its first bytes, an extension, what it is, and the cure.
_KINDS = (
    (rb".{128}DICM", ".dcm", "a DICOM file", "save its waveform as CSV, as pydicom's waveform_array allows"),
    (rb"\W*<.*(AnnotatedECG|urn:hl7-org)", "", "an HL7 annotated ECG in XML", _FROM_ITS_PROGRAM),
    (rb"(\xef\xbb\xbf|\xff\xfe)?\s*<\0?[?!]\0?[xDd]", ".xml", "an XML or HTML document", _FROM_ITS_PROGRAM),
    (b"", ".acq", "an AcqKnowledge file", "in AcqKnowledge, save it as text, EDF or MATLAB"),
    (b"", ".adicht", "a LabChart file", "in LabChart, export it as text"),
    (rb".{16}SCPECG", ".scp", "an SCP-ECG file", "convert it to EDF, as EDFbrowser does"),
    (rb"ISHNE1", "", "an ISHNE Holter file", "convert it to EDF, as EDFbrowser does"),
    (rb"TDSm", "", "a LabVIEW TDMS file", "save it as .lvm or CSV"),
    (rb"PAR1", "", "a Parquet table", "save it as CSV"),
    (rb"\x80[\x02-\x05]", "", "a Python pickle", "save it with numpy.save, or as CSV"),
    (
        rb"\xd0\xcf\x11\xe0",
        "",
        "an old or a locked Office file",
        "save it as .xlsx without a password, or as CSV",
    ),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis", "", "an OpenDocument file", "save it as .xlsx or CSV"),
    (rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8", "", "a PDF or a picture", _FROM_ITS_PROGRAM),
    (rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar", "", "an archive", _UNPACK),
)
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*([\[{"]|[-\d.eE+]+\s*,))')


def refuse_if_foreign(path: Path, content: Path, head: bytes) -> None:
    """Raise `InputError` if a file's first bytes, `head`, show a kind that is not read."""
    for pattern, _, kind, cure in _KINDS:
        if pattern and re.match(pattern, head, re.DOTALL):
            raise not_read(path, kind, cure)
    if _JSON.match(head) and _ends_a_bracket(content):
        raise not_read(path, "JSON", "save its samples as CSV, one a line")


def unknown_kind(path: Path) -> InputError:
    """Make the error for a file that nothing could read. Only here does its extension count."""
    for _, suffix, kind, cure in _KINDS:
        if suffix and path.suffix.lower() == suffix:
            return not_read(path, kind, cure)
    return not_read(path, "in an unknown format", "convert it to WAV, CSV or EDF")


def archive(path: Path) -> InputError:
    """Make the error for an archive."""
    return not_read(path, "an archive", _UNPACK)


def not_read(path: Path, kind: str, cure: str) -> InputError:
    """Make the error for a kind of file that is not read."""
    return InputError(f"{path} is {kind}, which is not read; {cure}")


def _ends_a_bracket(content: Path) -> bool:
    """Whether a file ends as JSON does. A table may begin so too, with a line of JSON for its header."""
    with content.open("rb") as file:
        file.seek(max(0, content.stat().st_size - 64))
        return file.read().rstrip().endswith((b"}", b"]"))
