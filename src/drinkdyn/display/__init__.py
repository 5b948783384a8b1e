"""What a reader sees: formulas, tables, figures and flow diagrams."""
