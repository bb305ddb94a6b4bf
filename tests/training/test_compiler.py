from eegjax.training import compiler


def test_this_xla_knows_every_option():
    assert all(compiler._is_supported(*option) for option in compiler._CPU_OPTIONS.items())


def test_an_option_that_xla_dropped_is_left_out(monkeypatch):
    monkeypatch.setitem(compiler._CPU_OPTIONS, "xla_cpu_no_such_option", 1)
    assert compiler.tuned_jit(lambda x: 2 * x)(21) == 42
