"""Small boosted trees: grown by LightGBM, and kept as an array that needs no LightGBM to read."""

import numpy as np

from sim.runtime.kernels import kernel

_ROUNDS, _LEAVES = 70, 8
_TREES = {
    **{"objective": "l2", "learning_rate": 0.05, "num_leaves": _LEAVES, "min_data_in_leaf": 30},
    **{"feature_fraction": 0.5, "max_bin": 63, "deterministic": True, "force_col_wise": True},
    **{"num_threads": 1, "verbose": -1},
}
# A node's columns. A leaf has the feature -1, and its value in place of a threshold.
_FEATURE, _THRESHOLD, _LEFT, _RIGHT, _IF_MISSING = range(5)
NO_FOREST = np.zeros((0, 2 * _LEAVES - 1, 5))
NO_OPENMP = (
    "LightGBM could not be loaded, so the forecast goes without its boosted trees and is a little "
    "less accurate. It needs the system's OpenMP: `brew install libomp` on macOS, or "
    "`apt install libgomp1` on Debian and Ubuntu."
)


def grown(table: np.ndarray, error: np.ndarray, weight: np.ndarray) -> np.ndarray | None:
    """[tree, node, column], or None if LightGBM cannot be loaded on this machine."""
    try:
        import lightgbm
    except (OSError, ImportError):
        return None
    model = lightgbm.train(_TREES, lightgbm.Dataset(table, error, weight=weight), _ROUNDS)
    trees = model.dump_model()["tree_info"]
    forest = np.zeros((len(trees), *NO_FOREST.shape[1:]))
    for rows, tree in zip(forest, trees, strict=True):
        nodes = [tree["tree_structure"]]
        for at, node in enumerate(nodes):  # The list grows as it is read.
            if "leaf_value" in node:
                rows[at, :2] = -1, node["leaf_value"]
                continue
            left, limit = len(nodes), node["threshold"]
            goes_left = node["default_left"] if node["missing_type"] == "NaN" else limit >= 0
            rows[at] = node["split_feature"], limit, left, left + 1, left + (not goes_left)
            nodes += [node["left_child"], node["right_child"]]
    return forest


@kernel
def predicted(forest: np.ndarray, table: np.ndarray) -> np.ndarray:
    found = np.zeros(len(table))
    for row in range(len(table)):
        for tree in range(len(forest)):
            node = 0
            while forest[tree, node, _FEATURE] >= 0:
                value = table[row, int(forest[tree, node, _FEATURE])]
                way = _LEFT if value <= forest[tree, node, _THRESHOLD] else _RIGHT
                node = int(forest[tree, node, way if value == value else _IF_MISSING])
            found[row] += forest[tree, node, _THRESHOLD]
    return found
