import shutil
import subprocess

import pytest
from pypdf import PdfReader

from ffiec_tobit.reports.latex import latex_table

HOSTILE = [r"\input{secret}", "[a] 5% & $x^2$ #1 ~_", "*", "</script><b>", "a long name " * 9]


def table_of(n_rows):
    rows = [(f"Group {at // 3}", HOSTILE[at % 5], f"-{at}.5%") for at in range(n_rows)]
    headers = "Group", "Name & place", "Chance of a breach by the last quarter"
    return latex_table("100% {of} it", "A star_", headers, (False, False, True), rows, True)


def test_a_group_heads_its_rows_once():
    text = "".join(table_of(6).rows)
    assert text.count("Group 1") == 1 and text.index("Group 1") < text.index("$-$3.5\\%")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
@pytest.mark.parametrize("n_rows", [5, 200])
def test_latex_sets_every_row_within_the_page(tmp_path, n_rows):
    opening, rows, closing = table_of(n_rows)
    preamble = r"\documentclass{article}\usepackage{array,booktabs,longtable}\begin{document}"
    (tmp_path / "a.tex").write_text(
        f"{preamble}\n{opening}{''.join(rows)}{closing}\\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log and "too large" not in log
    text = "".join(page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages)
    assert all(f"{at}.5%" in text for at in range(n_rows)) and "secret" in text
