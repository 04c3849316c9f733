# A new page is a .md file in book/. List its .ipynb twin here, and `epiproof sync` writes that twin.
format: jb-book
root: book/intro.ipynb
parts:
  - caption: Findings
    chapters:
      - file: book/ledger.ipynb
      - file: book/errata.ipynb
  - caption: The paper
    chapters:
@CHAPTERS@
