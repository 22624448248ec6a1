import pytest

from pensionguard import compiler


@pytest.fixture
def new_kernel(tmp_path):
    """Compiles a module in a folder of `tmp_path`, whose kernel calls a step that the test chooses."""
    compiler._warn_of_no_cache.cache_clear()

    def make(step, folder="source", factor=2):
        (source := tmp_path / folder / "doubling.py").parent.mkdir(exist_ok=True)
        source.write_text(f"def twice(x):\n    return {factor} * step(x)\n")
        names = {"__name__": __name__, "step": compiler.inline(step)}
        exec(compile(source.read_text(), source, "exec"), names)
        return compiler.kernel(names["twice"])

    return make


def test_a_kernel_is_cached_in_the_folder_of_its_version(new_kernel, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert new_kernel(lambda x: x + 1)(1) == 4
    assert list((tmp_path / "cache" / compiler.module_version(__name__)).rglob("*.nbc"))
    assert not caplog.records


def test_another_installation_loads_the_kernel_unless_its_code_differs(new_kernel, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for folder, factor, hits in [("first", 2, 0), ("second", 2, 1), ("third", 3, 0)]:
        kernel = new_kernel(lambda x: x + 1, folder, factor)
        assert (kernel(1), kernel.stats.cache_hits.total()) == (2 * factor, hits)


def test_without_a_cache_folder_no_stale_code_runs_and_one_warning_says_so(
    new_kernel, tmp_path, monkeypatch, caplog
):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "a file" / "cache"))
    assert new_kernel(lambda x: x + 1)(1) == 4
    assert new_kernel(lambda x: x + 2)(1) == 6
    assert not list(tmp_path.rglob("*.nb?"))
    assert ["NUMBA_CACHE_DIR" in record.message for record in caplog.records] == [True]
