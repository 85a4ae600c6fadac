import pandas as pd

from codwell.experiments.results.tables import read_csv, to_csv


def test_text_that_looks_like_a_formula_is_written_as_text_and_read_back(tmp_path):
    names = ["=SUM(A1)", "-1+2", "@home", "'=quoted", "it's", "NA"]
    table = pd.DataFrame({"+name": names, "cost_gbp": [-1.5, 0.1, 1 / 3, 4, 5, None]})
    (tmp_path / "t.csv").write_text(text := to_csv(table))
    assert text.splitlines()[:3] == ["'+name,cost_gbp", "'=SUM(A1),-1.5", "'-1+2,0.1"]
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv"), table)
