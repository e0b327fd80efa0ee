"""pcpt clean: list or remove the stored results that no given study uses."""

from pcpt.cli.default_study import default_study
from pcpt.study.reading.study import find_study, load_study
from pcpt.study.running.unused import unused_files


def clean(studies: list[str], remove: bool) -> None:
    """List the unused files, and remove them if asked. A study that does not load stops it."""
    names = studies or [default_study()]
    files = unused_files([load_study(find_study(name)) for name in names])
    users = " or ".join(names)
    if not files:
        print(f"Every stored result is used by {users}.")
        return
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    count = "1 file" if len(files) == 1 else f"{len(files):,} files"
    for file in files:
        if remove:
            file.unlink(missing_ok=True)
        print(file)
    if remove:
        print(f"Removed {count} ({megabytes:,.1f} MB) not used by {users}.")
    else:
        print(f"Found {count} ({megabytes:,.1f} MB) not used by {users}. Add --remove to delete.")
