"""The declaration of a model: expressions, flows, events, the file format and SBML."""
