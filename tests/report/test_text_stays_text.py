import pandas as pd

from tests.helpers import run, write_study


def test_names_are_neither_markup_nor_formulas_nor_paths(tmp_path):
    subjects = ("<script>alert(1)</script>", "=1+1", "../../$x^$")
    table = write_study(tmp_path, subjects, labels=("@calm", "<b>tense") * 4)
    run(tmp_path / "w", data__name="recordings", data__path=table)
    page = (tmp_path / "w/report.html").read_text()
    assert "<script>" not in page
    assert "<b>" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert 'src="http' not in page
    predictions = pd.read_csv(tmp_path / "w/predictions.csv")
    assert set(predictions.subject) == {subjects[0], "'=1+1", subjects[2]}
    assert set(predictions.label) == {"'@calm", "<b>tense"}
    assert len(list(tmp_path.glob("w/folds/*/plan.json"))) == 3
