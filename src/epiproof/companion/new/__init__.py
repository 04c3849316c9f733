"""What `epiproof new` writes: a notebook, or a companion book with the pages of a model."""
