title: "epiproof: epidemic models, checked claim by claim"
author: the epiproof contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", build, dist, src, tests]

epiproof:
  works:
    hospital: {title: The hospital paper, short_title: Hospital}
    vector: {title: The vector paper, short_title: Vector}
    thesis: {title: The thesis, short_title: Thesis, prefixes: [relapse, siqr]}
  own:
    title: Our own results and examples, not in the three works
    prefixes: [new, example]
    in_errata: false
  pages:
    ledger: book/ledger
    errata: book/errata
    bibliography: book/reference/bibliography
    certificates: book/reference/certificates
  models: [epiproof.papers]

repository:
  # The one setting for the address, such as https://github.com/OWNER/NAME.
  # Once it is set, each page gets buttons for the repository, issues and Binder.
  url: ""
  branch: main

# The site shows the outputs stored in the twins. `make test` checks that they are current.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

bibtex_bibfiles: [book/references.bib]

html:
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - epiproof.companion.extension
  local_extensions:
    epiproof_book: book/_ext
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_attr_annotations: false
    napoleon_use_rtype: false
    html_static_path: [book/_static]
    html_css_files: [chinese.css, coq.css]
