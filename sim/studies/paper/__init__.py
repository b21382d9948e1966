"""The paper's experiments, its printed tables and its claims."""
