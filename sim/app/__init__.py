"""The interactive page: a thin layer over the Python API, with no model logic of its own."""
