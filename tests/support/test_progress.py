from eegjax.support import progress


def test_the_time_left_is_shown_only_once_the_pace_has_settled(capsys):
    for step, estimated in ((2, False), (50, True)):
        with progress.stage("Fitting", 100, shown=True) as advance:
            advance(step)
        printed = capsys.readouterr().err
        assert f"{step}%" in printed
        assert ("left" in printed) == estimated
