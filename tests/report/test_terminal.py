from eegjax.report import terminal


def test_the_time_left_is_shown_only_once_the_pace_has_settled(capsys):
    for step, estimated in ((2, False), (50, True)):
        with terminal.progress(100, 0) as advance:
            advance(step)
        printed = capsys.readouterr().err
        assert f"{step}%" in printed
        assert ("left" in printed) == estimated
