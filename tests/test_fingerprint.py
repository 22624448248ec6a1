from pensionguard.fingerprint import _sources


def test_a_kernels_cache_depends_on_all_that_it_imports_and_on_nothing_else():
    names = {source.stem for source in _sources("pensionguard.core.strategies.cppi")}
    assert {"cppi", "account", "elementary", "arrays", "bakred", "packs"} <= names
    assert "histogram" not in names


def test_that_also_holds_for_a_kernel_outside_the_core():
    names = {source.stem for source in _sources("pensionguard.files.scenarios.turning")}
    assert {"turning", "packs", "pack_type"} <= names
