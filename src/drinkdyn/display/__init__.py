"""What a reader sees: formulas, tables, figures, flow diagrams and explorers."""
