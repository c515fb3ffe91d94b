"""The tree as something to compute on: numbered nodes, modules, decision diagrams, cut sets."""
