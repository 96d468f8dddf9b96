"""The machinery of the grid filter and of exact fits; docs/grid.md explains the method."""
