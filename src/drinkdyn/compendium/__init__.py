"""The ledger of claims, the execution of notebooks and the build of the book."""
