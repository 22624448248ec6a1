"""The name under which a browser or curl saves a reply."""

import re
from urllib.parse import quote

_NOT_IN_A_FILE_NAME = r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|\u202a-\u202e\u2066-\u2069]'
_MOST_BYTES = 200  # File systems allow 255, and the ending is still to come.


def stem_of(job_name: str | None) -> str:
    """A job's name as the start of a file's. Empty if nothing of it is left."""
    stem = re.sub(_NOT_IN_A_FILE_NAME, "_", job_name or "")
    return stem.encode()[:_MOST_BYTES].decode(errors="ignore").strip(". ")


def disposition(file_name: str, *, inline: bool = False) -> dict[str, str]:
    """The header of RFC 6266. curl reads only `filename`, in ASCII. Browsers prefer `filename*`."""
    name = re.sub(_NOT_IN_A_FILE_NAME, "_", file_name)
    plain = re.sub(r"[^ -~]|[%;]", "_", name)
    exact = "" if plain == name else f"; filename*=utf-8''{quote(name, safe='')}"
    return {"Content-Disposition": f'{"inline" if inline else "attachment"}; filename="{plain}"{exact}'}
