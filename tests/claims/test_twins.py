"""The twins that Jupytext writes have the same cells, and twins that differ are seen to."""

import subprocess
import sys

import jupytext
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_raw_cell

from epiproof.claims.cells import UnfitNotebook, read_cells
from epiproof.claims.pages import difference, find_pages

NESTED = "````md\n```python\nsnippet\n```\n````"
CELLS = [
    new_markdown_cell("Call it so:\n```python\nep.claim(...)\n```"),
    new_markdown_cell("- An item\n\n  ```python\n  snippet\n  ```"),
    new_markdown_cell("```py\nsnippet\n```\n\n```bash\nls\n```"),
    new_markdown_cell("```{r}\nx <- 1\n```"),
    new_markdown_cell(NESTED),
    new_raw_cell("```python\nsnippet\n```"),
    new_code_cell("%%bash\nfalse", metadata={"tags": ["raises-exception"], "deep": {"a": [1]}}),
    new_code_cell("%%R -i x\nprint(x)"),
    new_code_cell("%%script bash\nls"),
    new_code_cell("%matplotlib inline\n!ls\ntext = '''\n```\n'''"),
]


def write_pair(folder, cells, fmt, has_header=True):
    options = {} if has_header else {"notebook_metadata_filter": "-all"}
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel, "jupytext": options})
    page, twin = folder / "page.md", folder / "page.ipynb"
    twin.write_text(nbformat.writes(notebook))
    page.write_text(jupytext.writes(notebook, fmt=fmt), newline="\r\n")
    return page, twin


def sources(page):
    return [cell.source.strip() for cell in read_cells(page)]


@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("fmt", ["md", "md:myst"])
def test_twins_from_jupytext_agree_until_one_is_edited(fmt, has_header, tmp_path):
    for cell in CELLS:
        page, twin = write_pair(tmp_path, [cell, new_code_cell("x = 1")], fmt, has_header)
        assert find_pages([page, twin]) == [page]
        assert sources(page) == [cell.source] * (cell.cell_type == "code") + ["x = 1"]
        page.write_text(page.read_text().replace("x = 1", "x = 2"))
        assert difference(page, twin)


@pytest.mark.parametrize("has_header", [True, False])
def test_new_prose_is_no_difference(has_header, tmp_path):
    page, twin = write_pair(tmp_path, [CELLS[0], CELLS[6], CELLS[9]], "md", has_header)
    page.write_text(page.read_text() + "\nMore prose.\n")
    assert difference(page, twin) is None


def test_the_markdown_of_jupytext_needs_no_twin(tmp_path):
    page, twin = write_pair(tmp_path, [CELLS[0], CELLS[5], CELLS[6]], "md")
    twin.unlink()
    [cell] = read_cells(page)
    assert (cell.source, cell.tags) == ("%%bash\nfalse", ("raises-exception",))


def test_a_claim_that_jupytext_takes_for_prose_is_not_lost(tmp_path):
    page, twin = write_pair(tmp_path, [new_markdown_cell("PROSE"), new_code_cell("ep.claim(1)")], "md")
    twin.unlink()
    text = page.read_text()
    page.write_text(text.replace("PROSE", NESTED))
    with pytest.raises(UnfitNotebook, match="#region"):
        read_cells(page)
    page.write_text(text.replace("PROSE", f"<!-- #region -->\n{NESTED}\n<!-- #endregion -->"))
    assert sources(page) == ["ep.claim(1)"]


def test_plain_markdown_keeps_its_folded_blocks_and_runs_no_shell(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- #region -->\n```python\nx = 1\n```\n<!-- #endregion -->\n\n```bash\nls\n```\n")
    assert sources(page) == ["x = 1"]


def test_myst_twins_that_agree_do_not_load_jupytext(tmp_path):
    write_pair(tmp_path, [CELLS[0], CELLS[7]], "md:myst")
    script = (
        "import pathlib, sys; from epiproof.cli import find_pages; "
        "print(len(find_pages([pathlib.Path()])), 'jupytext' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "1 False\n"
