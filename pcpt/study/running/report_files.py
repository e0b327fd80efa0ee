"""The files of a report's folder that pcpt wrote. It replaces and removes no others.

Their list lies in the folder itself, so that it outlives results/.
"""

import glob
import json
import shutil
from collections.abc import Iterable
from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.basics.files import atomic, digest, file_digest, write_text

PDF = "report.pdf"
_LIST = ".written.json"


def written(folder: Path) -> set[str] | None:
    """Return the names of pcpt's files within the folder, or None if their list is lost."""
    try:
        content = json.loads((folder / _LIST).read_bytes())
        if content["checksum"] == digest(*content["files"]):
            return set(content["files"])
    except (OSError, ValueError, TypeError, KeyError):
        pass
    return None


def is_users_file(folder: Path, name: str) -> bool:
    """Whether a file exists, and is known not to be pcpt's."""
    names = written(folder)
    return names is not None and name not in names and (folder / name).exists()


def claim(folder: Path, names: Iterable[str]) -> None:
    """List files before they are written, so that a kill cannot leave one off the list."""
    _write_list(folder, {*(written(folder) or ()), *names})


def publish(rendered: Path, folder: Path, recorded: Iterable[str] = ()) -> None:
    """Put a newly rendered report in place of the earlier one.

    `recorded` names files of the earlier one, in case their list is lost. A file with the right
    contents is not written again.
    """
    files = (file for file in rendered.rglob("*") if file.is_file())
    names = {file.relative_to(rendered).as_posix() for file in files}
    changed = sorted(n for n in names if file_digest(rendered / n) != file_digest(folder / n))
    earlier = written(folder)
    if earlier is None:
        earlier = set(recorded)
    else:
        _refuse_to_overwrite(folder, set(changed) - earlier)
    _write_list(folder, earlier | names)
    for name in earlier - names:
        _remove(folder, name)
    for name in changed:
        _remove_leftovers(folder / name)
        with atomic(folder / name) as scratch:
            shutil.copyfile(rendered / name, scratch)
    _write_list(folder, names)


def _refuse_to_overwrite(folder: Path, names: set[str]) -> None:
    for name in sorted(names):
        if (folder / name).exists():
            raise InputError(
                f"The report now has a file {folder / name}, but one that pcpt did not write is "
                "there. Rename or remove that file, and run again."
            )


def _remove(folder: Path, name: str) -> None:
    """Remove an earlier file. The list may have come from elsewhere, so stay within the folder."""
    file = folder / name
    if ".." in Path(name).parts or Path(name).is_absolute():
        return
    _remove_leftovers(file)
    if file.is_file():
        file.unlink()


def _remove_leftovers(file: Path) -> None:
    """Remove what `atomic` leaves of a file when it is killed."""
    for scratch in file.parent.glob(f".{glob.escape(file.name)}.{'[0-9a-f]' * 8}.part"):
        scratch.unlink(missing_ok=True)


def _write_list(folder: Path, names: set[str]) -> None:
    files = sorted(names)
    write_text(folder / _LIST, json.dumps({"files": files, "checksum": digest(*files)}, indent=1))
