from eegjax.training import compiler


def test_this_xla_knows_every_option():
    options = compiler._CPU_OPTIONS | compiler._GPU_OPTIONS
    assert all(compiler._is_supported(*option) for option in options.items())


def test_an_option_that_xla_dropped_is_left_out(monkeypatch):
    monkeypatch.setitem(compiler._CPU_OPTIONS, "xla_cpu_no_such_option", 1)
    assert compiler.tuned_jit(lambda x: 2 * x)(21) == 42


def test_the_users_own_flag_wins(monkeypatch):
    assert compiler.options_for("gpu") == {"xla_gpu_enable_triton_gemm": False}
    monkeypatch.setenv("XLA_FLAGS", "--xla_gpu_enable_triton_gemm=true")
    assert compiler.options_for("gpu") == {}
