"""`hil init`."""

from pathlib import Path
from typing import Annotated

import typer

from reports.errors import InputError

_STARTER = Path(__file__).parents[1] / "starter"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if need be.")],
) -> None:
    """Start a project of your own: a bench file, limits and a plan."""
    from reports.files import write_text

    names = [
        path.relative_to(_STARTER)
        for path in sorted(_STARTER.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    homes = dict.fromkeys((folder / name).parent for name in names)
    taken = [home for home in homes if home.is_file()]
    taken += [folder / name for name in names if (folder / name).exists()]
    if taken:
        raise InputError(f"{taken[0]} exists already, so nothing was written. Name another folder.")
    for name in names:
        write_text(folder / name, (_STARTER / name).read_text(encoding="utf-8"))
        print(folder / name)
    print(f"Now run pytest, or hil run, in {folder.resolve()}")
