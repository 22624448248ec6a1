from pensionguard.fingerprint import _sources


def test_a_kernels_cache_depends_on_all_that_it_imports_and_on_nothing_else():
    names = {source.stem for source in _sources("pensionguard.core.strategies.cppi")}
    assert {"cppi", "account", "vector_math", "arrays", "capital", "packs"} <= names
    assert "histogram" not in names
