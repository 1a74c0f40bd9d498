"""The paper's classifier: SMOTE, then a random forest."""

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from LesionSuiteLib.core.arrays import Array, Mask
from RimDetectLib.method.classifier import MAX_DEPTH, Forest

# SMOTE's number of nearest neighbours (Chawla et al. 2002).
_NEIGHBOURS = 5
# The least share of the lesions in a leaf. A judgement: leaves of single lesions would classify no
# better, and make the stored model three times as large.
_LEAF_SHARE = 0.01


@dataclass(frozen=True)
class ForestSettings:
    """How many features a split may choose from, and whether it cuts at random."""

    split_features: int
    random_cuts: bool


def candidates(feature_count: int) -> list[ForestSettings]:
    """The settings that tuning compares."""
    counts = sorted({max(1, round(feature_count**0.5)), max(1, feature_count // 2)})
    return [ForestSettings(count, random_cuts) for count in counts for random_cuts in (False, True)]


def smote(values: Array, rim: Mask, random: np.random.Generator) -> tuple[Array, Mask]:
    """Balance the classes with points between lesions of the rarer one and their five nearest neighbours.

    Chawla et al., J Artif Intell Res 2002;16:321.
    """
    rare = rim.mean() < 0.5
    few = values[rim == rare]
    count = len(rim) - 2 * len(few)
    spread = np.ptp(few, axis=0)
    scaled = few / np.where(spread > 0, spread, 1)
    ranks = list(range(2, min(_NEIGHBOURS + 1, len(few)) + 1)) or [1]
    near = spatial.KDTree(scaled).query(scaled, ranks)[1]
    start = np.resize(random.permutation(len(few)), count)
    end = near[start, random.integers(len(ranks), size=count)]
    made = few[start] + random.random((count, 1)) * (few[end] - few[start])
    return np.vstack([values, made]), np.concatenate([rim, np.full(count, rare)])


def fit_forest(values: Array, rim: Mask, settings: ForestSettings, *, trees: int, seed: int) -> Forest:
    """Balance these training lesions by SMOTE, and grow a forest on them."""
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

    grower = (ExtraTreesClassifier if settings.random_cuts else RandomForestClassifier)(
        trees,
        max_features=settings.split_features,
        min_samples_leaf=_LEAF_SHARE,
        max_depth=MAX_DEPTH,
        bootstrap=True,
        random_state=seed,
    )
    grown = [one.tree_ for one in grower.fit(*smote(values, rim, np.random.default_rng(seed))).estimators_]
    # scikit-learn numbers nodes depth first, so a left child follows its parent.
    skip = np.concatenate([np.maximum(tree.children_right - np.arange(tree.node_count), 0) for tree in grown])
    counts = np.concatenate([tree.value[:, 0] for tree in grown])
    cuts = np.concatenate([tree.threshold for tree in grown])
    value = np.where(skip > 0, cuts, (counts[:, 1] / counts.sum(axis=1)).round(3))
    return Forest(
        roots=np.cumsum([0, *(tree.node_count for tree in grown[:-1])]),
        feature=np.maximum(np.concatenate([tree.feature for tree in grown]), 0),
        value=np.array([float(f"{one:.6g}") for one in value.tolist()]),
        skip=skip,
    )
