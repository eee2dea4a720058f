import pytest

from reports.copying import merge
from reports.errors import InputError
from reports.reader import Reader
from reports.records import BenchInfo
from reports.source import opened


def test_a_folder_is_filtered_into_a_temporary_one(tmp_path, add_run, part):
    add_run(tmp_path, [part("1", lot="L0")])
    add_run(tmp_path, [part("2", 0.5), part("3", chip="cp2113"), part("4", started=1e9)])
    with opened(tmp_path) as folder:
        assert folder == tmp_path
    with (
        opened(tmp_path, "KTZ8866", "L1", since="2020-01-01") as folder,
        Reader(folder) as reader,
        Reader(tmp_path) as whole,
    ):
        assert reader.runs() == whole.runs()[1:]
        assert reader.parts() == whole.parts(serial="2")
        assert reader.tests(2) == whole.tests(2)
    assert not folder.exists()


@pytest.mark.parametrize(
    ("filters", "message"),
    [({"lot": "L9"}, "holds no parts that match --lot L9"), ({"since": "1/2/24"}, "not a date")],
)
def test_a_filter_that_cannot_match_says_so(tmp_path, add_run, part, filters, message):
    add_run(tmp_path, [part("1")])
    with pytest.raises(InputError, match=message), opened(tmp_path, **filters):
        pass


@pytest.mark.parametrize(("into_run", "runs"), [(None, [1, 2, 2]), (1, [1, 1, 1])])
def test_merging_twice_copies_once(tmp_path, add_run, part, into_run, runs):
    source = add_run(tmp_path / "b", [part("2", 3), part("2")], bench=BenchInfo("b", False, ""))
    target = add_run(tmp_path / "a", [part("1")])
    merge(source, target, into_run)
    merge(source, target, into_run)
    with Reader(target) as merged, Reader(source) as original:
        assert [stored.run for stored in merged.parts()] == runs
        assert merged.tests(2) == original.tests(1)
        assert merged.info(runs[-1]).benches[-1].name == "b"
