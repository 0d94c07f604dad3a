"""Pages and spreadsheets."""

import pandas as pd

from ioecog.report.page import Page
from ioecog.report.spreadsheets import write_csv


def test_names_from_the_data_stay_text(tmp_path):
    table = pd.DataFrame(
        {"=name": ["=1+1", "@x", "007", "01-02", "<script>", "Gr01"], "value": -1.5}
    )
    write_csv(table, tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines == [
        "'=name,value",
        *(f"{name},-1.5" for name in ["'=1+1", "'@x", "'007", "'01-02", "<script>", "Gr01"]),
    ]
    page = Page("<b>", simulated=False)
    page.table(table, "<i>")
    page.save(tmp_path / "t.html")
    assert "&lt;script&gt;" in (html := (tmp_path / "t.html").read_text())
    assert not any(tag in html for tag in ("<script>", "<b>", "<i>"))
