from pcpt.scheme.compiled import jit


def test_a_kernel_still_runs_if_numbas_cache_has_changed(monkeypatch):
    monkeypatch.setattr(jit.caching.FunctionCache, "__init__", lambda self: None)
    assert jit.entry(lambda x: 2 * x)(3.0) == 6
