"""Results from a folder or from the shared database, filtered or whole, as a local folder."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from reports.errors import InputError
from reports.reader import Reader
from reports.selection import WHERE, Selection
from reports.store import Store

_CHOSEN = "FROM part WHERE " + WHERE.format(
    chip=":chip", lot=":lot", since=":since", until=":until"
)
_COPIED = {
    "run": f"WHERE id IN (SELECT run {_CHOSEN})",
    "part": f"WHERE id IN (SELECT id {_CHOSEN})",
    **dict.fromkeys(("run_end", "bench"), f"WHERE run IN (SELECT run {_CHOSEN})"),
    **dict.fromkeys(("point", "measure", "selection"), ""),
    **dict.fromkeys(
        ("part_end", "expected", "test", "result", "curve"), f"WHERE part IN (SELECT id {_CHOSEN})"
    ),
}


def is_url(source: str | Path) -> bool:
    """Also true of a mistyped one, which as a folder's name would put its password in a message."""
    return bool(re.search(r"://|^postgres\w*:|password=", str(source), re.IGNORECASE))


@contextmanager
def opened(
    source: str | Path,
    chip: str | None = None,
    lot: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Iterator[Path]:
    """The folder itself if nothing is filtered; otherwise a temporary one with the selection."""
    selection = Selection(chip, lot, _moment(since, end=False), _moment(until, end=True))
    if not is_url(source) and selection == Selection():
        yield Path(source)
        return
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        with Store(Path(scratch)) as store:
            if is_url(source):
                from reports.database import download

                name = download(str(source), selection, store)
            else:
                name = str(source)
                _filter(Path(source), selection, store)
            if not store.runs():
                given = {"chip": chip, "lot": lot, "since": since, "until": until}
                options = [f" --{key} {text}" for key, text in given.items() if text is not None]
                match = f" that match{''.join(options)}" if options else ""
                raise InputError(f"{name}: holds no parts{match}.")
        try:
            yield Path(scratch)
        except InputError as error:
            raise InputError(str(error).replace(scratch, name)) from None


def _moment(text: str | None, *, end: bool) -> float | None:
    if text is None:
        return None
    from reports.frames import moment

    return moment(text, end=end)


def _filter(folder: Path, selection: Selection, store: Store) -> None:
    with Reader(folder) as reader, store.batch():
        for table, where in _COPIED.items():
            rows = reader.db.execute(f"SELECT * FROM {table} {where}", asdict(selection))
            marks = ",".join("?" * len(rows.description))
            store.db.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
