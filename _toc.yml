format: jb-book
root: book/intro.ipynb
parts:
  - caption: Findings
    chapters:
      - file: book/ledger.ipynb
      - file: book/errata.ipynb
      - file: book/chinese/hospital.ipynb
      - file: book/chinese/vector.ipynb
      - file: book/chinese/thesis.ipynb
  - caption: Lessons
    chapters:
      - file: book/methods/positivity.ipynb
      - file: book/methods/next-generation.ipynb
      - file: book/methods/routh-hurwitz.ipynb
      - file: book/methods/lyapunov.ipynb
      - file: book/methods/backward.ipynb
      - file: book/methods/hopf.ipynb
      - file: book/methods/delays.ipynb
      - file: book/methods/persistence.ipynb
      - file: book/methods/prover.ipynb
      - file: book/methods/coq.ipynb
      - file: book/methods/gallery.ipynb
      - file: book/methods/fitting.ipynb
      - file: book/methods/media.ipynb
      - file: book/methods/glossary.ipynb
  - caption: "The hospital paper: media and beds"
    chapters:
      - file: book/hospital/index.ipynb
      - file: book/hospital/model.ipynb
      - file: book/hospital/disease-free.ipynb
      - file: book/hospital/endemic.ipynb
      - file: book/hospital/backward.ipynb
      - file: book/hospital/enough-beds.ipynb
      - file: book/hospital/hopf.ipynb
      - file: book/hospital/media-and-beds.ipynb
      - file: book/hospital/bifurcations.ipynb
      - file: book/hospital/bistability.ipynb
      - file: book/hospital/cycle.ipynb
      - file: book/hospital/counterexamples.ipynb
  - caption: "The vector paper: two delays"
    chapters:
      - file: book/vector/index.ipynb
      - file: book/vector/model.ipynb
      - file: book/vector/region.ipynb
      - file: book/vector/threshold.ipynb
      - file: book/vector/disease-free.ipynb
      - file: book/vector/global-stability.ipynb
      - file: book/vector/critical-case.ipynb
      - file: book/vector/characteristic.ipynb
      - file: book/vector/incubation-delay.ipynb
      - file: book/vector/media-delay.ipynb
      - file: book/vector/stability-switches.ipynb
      - file: book/vector/normal-form.ipynb
      - file: book/vector/adjoint.ipynb
      - file: book/vector/hassard.ipynb
      - file: book/vector/simulations.ipynb
      - file: book/vector/cycles.ipynb
      - file: book/vector/conclusions.ipynb
      - file: book/vector/persistence.ipynb
      - file: book/vector/delay-bound.ipynb
      - file: book/vector/counterexamples.ipynb
  - caption: "The thesis: relapse"
    chapters:
      - file: book/relapse/index.ipynb
      - file: book/relapse/model.ipynb
      - file: book/relapse/local-stability.ipynb
      - file: book/relapse/global-stability.ipynb
      - file: book/relapse/persistence.ipynb
      - file: book/relapse/lemmas.ipynb
      - file: book/relapse/counterexamples.ipynb
      - file: book/relapse/fit.ipynb
      - file: book/relapse/sensitivity.ipynb
  - caption: "The thesis: quarantine and delayed media"
    chapters:
      - file: book/siqr/model.ipynb
      - file: book/siqr/stability.ipynb
      - file: book/siqr/oscillations.ipynb
      - file: book/siqr/cycles.ipynb
  - caption: Beyond the papers
    chapters:
      - file: book/beyond/cycles.ipynb
      - file: book/beyond/hospital-maps.ipynb
      - file: book/beyond/delay-maps.ipynb
      - file: book/beyond/certified.ipynb
      - file: book/beyond/endemic-stability.ipynb
  - caption: Use it yourself
    chapters:
      - file: book/your-model.ipynb
      - file: book/companion.ipynb
      - file: book/referee.ipynb
      - file: book/outbreak.ipynb
  - caption: Reference
    chapters:
      - file: book/reference/api.ipynb
      - file: book/reference/models.ipynb
      - file: book/reference/latex.ipynb
      - file: book/reference/case-files.ipynb
      - file: book/reference/cli.ipynb
      - file: book/reference/records.ipynb
      - file: book/reference/certificates.ipynb
      - file: book/reference/limits.ipynb
      - file: book/reference/speed.ipynb
      - file: book/reference/bibliography.ipynb
