"""pcpt init: a small working model and study."""

from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.basics.files import PACKAGE, write_text
from pcpt.cli.default_study import DEFAULT_STUDY


def init(folder: Path) -> None:
    templates = [PACKAGE / "templates" / name for name in ("model.py", DEFAULT_STUDY)]
    for template in templates:
        if (folder / template.name).exists():
            raise InputError(
                f"{folder / template.name} exists already. Move it, or name another "
                "folder: pcpt init FOLDER."
            )
    for template in templates:
        write_text(folder / template.name, template.read_text(encoding="utf-8"))
        print(f"Wrote {folder / template.name}")
    print("Next: pcpt run" + ("" if folder == Path() else f" {folder / DEFAULT_STUDY}"))
