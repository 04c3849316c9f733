"""What makes a companion book: its settings, its twins, the audit, the Sphinx extension and the template."""
