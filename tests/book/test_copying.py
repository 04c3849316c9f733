"""The buttons that copy LaTeX, and copying by hand. What each page must offer is read from its twin."""

import re
from collections import Counter
from typing import NamedTuple

import pytest
from checkout import BOOK
from playwright.sync_api import expect
from quick import without_typesetting
from tex import compiled, needs_tex

from epiproof.companion.extension import copying, references, tex
from epiproof.display.verdict_box import anchor

STATEMENT = re.compile(r"(?ms)^ *([`:]{3,})\{prf:\w+\}(.*?)^ *\1$")
OPENING = re.compile(r"(?m)(?:\A|(?<=\n\n))\*\*[^*]*\b[Pp]roof\b(?! assistant)[^*]*\*\*")
FORMULA = re.compile(r"\$\$([^$]+)\$\$|\$([^$]+)\$")
LAYOUT = re.compile(
    r"\\(?:begin|end)\{\w+\*?\}|\\\\\[[\d.]+\w+\]|\\tag\{.*?\}|\\displaybreak\[0\]|\\operatorname\{rows\}"
    r"|\\(?:[dt]?frac|left|right|[bB]igg?[lrm]?|q?quad|displaystyle|notag|cdot|times|[lg]t)(?![a-z])"
)
PRESS_ALL = """async () => {
  for (const fold of document.querySelectorAll("article details")) fold.open = true;
  const copies = [];
  for (const button of document.querySelectorAll(".ep-copy button")) {
    const status = button.parentElement.querySelector("[role=status]");
    const confirmed = new Promise((done) => new MutationObserver(done).observe(status, { childList: true }));
    if (!button.checkVisibility()) continue;
    button.click();
    await confirmed;
    const owner = button.closest(".ep-erratum, .ep-chinese, .ep-claim, details, .ep-theorem, .ep-theorems");
    const formulas = [...(owner?.querySelectorAll(".math:not(.ep-row > summary *, .ep-column-name *)") ?? [])];
    copies.push([button.dataset.kind, await navigator.clipboard.readText(), formulas.map((e) => e.textContent)]);
  }
  return copies;
}"""


class Copy(NamedTuple):
    kind: str
    text: str
    formulas_beside: list[str]


@pytest.fixture(scope="module")
def copies(browser, site, site_url):
    """What each button of each page puts on the clipboard. The visits are quick, since nothing is typeset."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    tab = context.new_page()
    without_typesetting(tab)
    pages = [*BOOK.twins, *(f"proofs/{file.stem}" for file in site.glob("proofs/*.html"))]
    found = {page: [] for page in pages}
    for page in pages:
        if "ep-copy" in (site / f"{page}.html").read_text("utf-8"):
            tab.goto(f"{site_url}{page}.html")
            found[page] = [Copy(*each) for each in tab.evaluate(PRESS_ALL)]
    context.close()
    return found


def texts(copies, kind):
    return [copy.text for copy in copies if copy.kind == kind]


def symbols(latex):
    """The letters, digits and signs of a formula, without what only arranges them."""
    return "".join(re.findall(r"[A-Za-z0-9=<>+-]", LAYOUT.sub("", latex)))


def lacking(page, myst, copied):
    """The formulas, quoted numbers and numbers of equations that ``myst`` has and ``copied`` has not."""
    wanted = [displayed or inline for displayed, inline in FORMULA.findall(myst)]
    wanted += [
        tex.sentence(references.quoted_numbers(BOOK)[page, n])
        for n in re.findall(r"glue:text\}`(.*?)`", myst)
    ]
    missing = [each for each in wanted if symbols(each) not in symbols(copied)]
    numbers = [
        references.labels(BOOK)[references.equation_label(name)].text
        for name in re.findall(r"\{eq\}`(.*?)`", myst)
    ]
    return missing + [n for n in numbers if n not in copied or rf"\tag{{{n.strip('()')}}}" not in copied]


def shown(page):
    """The prose of a page, with the formulas that its cells display."""
    parts = []
    for cell in BOOK.twins[page]["cells"]:
        if cell["cell_type"] == "markdown":
            parts.append(references.text_of(cell))
        elif not re.search("(hide|remove)-(cell|output)", str(cell["metadata"].get("tags"))):
            parts += ["".join(output.get("data", {}).get("text/latex", "")) for output in cell["outputs"]]
    return "\n\n".join(parts)


def test_each_statement_is_copied_whole(copies):
    for page in BOOK.twins:
        boxes = [body for _, body in STATEMENT.findall(shown(page))]
        copied = texts(copies[page], "statement")
        assert len(boxes) == len(copied), page
        assert not [(page, gap) for pair in zip(boxes, copied, strict=True) for gap in lacking(page, *pair)]


def test_each_proof_of_the_prose_is_copied_whole(copies):
    for page in BOOK.twins:
        prose = shown(page)
        starts = [found.start() for found in OPENING.finditer(prose)]
        copied = texts(copies[page], "proof")
        assert len(starts) == len(copied), page
        for start, text in zip(starts, copied, strict=True):
            proof = re.split(r"∎|\n#+ |\{prf:\w+\} ", prose[start:])[0]
            assert not lacking(page, proof, text), (page, proof[:80])
            assert "ep.claim" not in text and "Checks" not in text


def test_each_theorem_of_the_prover_is_copied_with_its_proof(copies):
    for page, found in copies.items():
        cells = BOOK.twins[page]["cells"] if page in BOOK.twins else []
        outputs = [output for cell in cells for output in cell.get("outputs", ())]
        html = "".join("".join(output.get("data", {}).get("text/html", "")) for output in outputs)
        theorems = [copy for copy in found if copy.kind == "theorem"]
        assert len(theorems) == html.count("<em>Proof") if cells else theorems, page
        for copy in (copy for copy in found if copy.kind in ("theorem", "theorems")):
            whole = symbols(copy.text)
            assert r"\end{proof}" in copy.text and copy.formulas_beside
            assert not [(page, each) for each in copy.formulas_beside if symbols(each) not in whole]
            assert all(rf"\tag{{{number}}}" in copy.text for number in re.findall(r"\((P\d+)\)", copy.text))


def test_each_claim_is_copied_with_its_verdict_and_its_erratum(copies):
    for page in BOOK.twins:
        records = [record for record in BOOK.records if record["page"] == page]
        for record, text in zip(records, texts(copies[page], "claim"), strict=True):
            assert record["verdict"] in text and tex.sentence(record["says"]) in text
            for field in ("printed", "mended", "conclusion") if record["erratum"] else ():
                assert not lacking(page, record["erratum"][field], text), record["id"]


def test_an_erratum_is_copied_alike_wherever_it_is_shown(copies, site):
    in_boxes = {text for found in copies.values() for text in texts(found, "claim") if "What holds:" in text}
    errata = [record for record in BOOK.records if record["erratum"]]
    assert set(texts(copies["book/ledger"], "erratum")) == in_boxes and len(in_boxes) == len(errata)
    for page, found in copies.items():
        html, kinds = (site / f"{page}.html").read_text("utf-8"), Counter(copy.kind for copy in found)
        boxed = sum(record["page"] == page for record in errata)
        listed = sum(each.count("<li>") for each in re.findall('(?s)<ul class="ep-changes">.*?</ul>', html))
        assert kinds["erratum"] == html.count('class="ep-erratum') - boxed + listed, page
        assert kinds["chinese"] == html.count('class="ep-chinese'), page
        assert set(texts(found, "erratum")) <= in_boxes
        for copy in (copy for copy in found if copy.kind in ("erratum", "chinese")):
            assert all(symbols(formula) in symbols(copy.text) for formula in copy.formulas_beside), page


@needs_tex
def test_all_that_is_copied_compiles(copies, tmp_path):
    """A text that is written in Chinese needs ctex, and is compiled here without its characters."""
    pieces = dict.fromkeys(
        re.sub(r"[^\x00-\x7f]", "", copy.text) if copy.kind == "chinese" else copy.text
        for found in copies.values()
        for copy in found
    )
    body = "".join(f"{{\n{text}\\par}}\n" for text in pieces)
    assert not re.findall(r"\\mathtt\{u\w+", body), "These signs need an entry in tex._SYMBOLS."
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb,amsthm}\pdfdraftmode=1"
    (tmp_path / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}", "utf-8")
    assert not re.findall("Missing character.*|.*undefined.*", compiled(tmp_path / "all.tex"))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("If R₀ ≤ 1, a start dies.", r"If $R_{0} \le 1$, a start dies."),
        (
            "K₅² < F₄² (and τₘ* ≈ 4·10⁻⁹)",
            r"$K_{5}^{2} < F_{4}^{2}$ (and $\tau_{m}^{*} \approx 4\cdot 10^{-9}$)",
        ),
        ("μ_vτ_v ≤ 1", r"$\mu_{v}\tau_{v} \le 1$"),
        ("R₀'s root is √R₀.", r"$R_{0}$'s root is $\surd R_{0}$."),
        ('5% of "Poincaré" & #1', r"5\% of ``Poincar\'{e}'' \& \#1"),
        ("the word 存在 (some)", r"the word \inChinese{存在} (some)"),
    ],
)
def test_a_sentence_in_unicode_becomes_latex(text, latex):
    assert tex.sentence(text) == latex


def test_a_proof_ends_at_its_sign_or_else_at_a_heading():
    box = '<div class="cell"><div class="cell_input">code</div><div class="ep-explorer">∎</div><p>output</p></div>'
    html = copying.with_buttons(
        BOOK,
        f"<p><strong>Proof.</strong> One</p>{box}<p>two. ∎</p><p>After.</p>"
        "<p><strong>The paper's proof.</strong> It fails.</p><p>Here.</p><section><p>Next.</p></section>",
    )
    assert re.findall('data-latex="(.*?)"', html, re.DOTALL) == [
        "\\begin{proof}\nOne\n\noutput\n\ntwo.\n\\end{proof}\n",
        "\\noindent\\textbf{The paper's proof.} It fails.\n\nHere.\n",
    ]


@pytest.fixture
def erratum_box(tab, site_url):
    """The box of a claim whose erratum has formulas, on its typeset page."""
    record = next(r for r in BOOK.records if r["erratum"] and "$" in r["erratum"]["mended"])
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.goto(f"{site_url}{record['page']}.html")
    tab.evaluate("MathJax.startup.promise")
    return tab.locator(f"#{anchor(record['id'])}")


def test_a_button_works_by_keyboard_and_without_the_clipboards_api_and_does_not_print(tab, erratum_box):
    button, status = erratum_box.get_by_role("button"), erratum_box.get_by_role("status")
    text = button.get_attribute("data-latex")
    tab.evaluate("() => { window.board = navigator.clipboard; }")
    for key, change in (("Enter", "0"), ("Space", "delete Navigator.prototype.clipboard")):
        tab.evaluate("board.writeText('')")
        tab.evaluate(change)
        button.press(key)
        expect(status).to_have_text("Copied.")
        expect(button).to_be_focused()
        assert tab.evaluate("board.readText()") == text
    tab.evaluate("() => { document.execCommand = () => false; }")
    button.click()
    expect(erratum_box.get_by_role("textbox")).to_have_value(text)
    expect(status).to_contain_text("selected")
    tab.emulate_media(media="print")
    expect(tab.locator(".ep-copy:visible")).to_have_count(0)


def test_text_that_is_copied_by_hand_keeps_its_formulas(tab, erratum_box):
    record = next(r for r in BOOK.records if anchor(r["id"]) == erratum_box.get_attribute("id"))
    [(_, statement), *_] = STATEMENT.findall(shown(record["page"]))
    for place, source in (
        (erratum_box, record["erratum"]["mended"]),
        (tab.locator("div.proof").first, statement),
    ):
        place.select_text()
        tab.keyboard.press("ControlOrMeta+c")
        copied = tab.evaluate("navigator.clipboard.readText()")
        formulas = [symbols(displayed or inline) for displayed, inline in FORMULA.findall(copied)]
        assert {symbols(displayed or inline) for displayed, inline in FORMULA.findall(source)} <= {*formulas}
        assert formulas and "as LaTeX" not in copied
