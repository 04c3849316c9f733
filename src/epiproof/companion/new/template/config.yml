title: @TITLE@
author: ""  # TODO: the book's authors, for the foot of each page
copyright: ""
only_build_toc_files: true
exclude_patterns: [".*"]

# With an address such as https://github.com/OWNER/NAME, each page links to the repository.
repository: {url: "", branch: main}

# The site shows the outputs that `epiproof sync` stored in the .ipynb twins.
execute: {execute_notebooks: "off"}
parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]
sphinx:
  extra_extensions: [epiproof.companion.extension]
  config: {include_patterns: ["book/**"]}

epiproof:
  # The papers that the book checks. The id of a claim begins with its paper's key, as in `paper.r0`.
  works:
    paper: {title: The paper}
  # The book's own claims, whose ids begin with `new.`.
  own: {title: Derived from the equations, short_title: Derived}
  pages: {ledger: book/ledger, errata: book/errata}
  # The files in whose models `epiproof audit` plants faults.
  models: [@MODELS@]
