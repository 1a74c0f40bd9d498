"""Models, their files, training and evaluation."""

import json
from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from RimDetectLib.api import (
    EvaluateParameters,
    Samples,
    TrainParameters,
    evaluate_model,
    read_model,
    read_samples,
    train_model,
    write_model,
)
from RimDetectLib.learning import forest, roc
from RimDetectLib.learning.results import evaluation_result
from RimDetectLib.learning.training import SCORED_MEASURES, folds_of
from RimDetectLib.method.classifier import shipped_model
from RimDetectLib.method.radiomic_features import FIRST_ORDER, TEXTURE
from support.data import FORMAT_1


def samples(names, *, effect=3.0, subjects=6, each=20):
    """Only the first feature tells rims from other lesions."""
    random = np.random.default_rng(0)
    rim = np.arange(subjects * each) % 4 == 0
    features = {name: random.normal(size=len(rim)) for name in (*names, "n_voxels")}
    features[names[0]] += effect * rim
    return Samples(
        features, rim, np.repeat([f"s{n}" for n in range(subjects)], each), np.arange(len(rim)) % 5 == 0
    )


def test_the_papers_table_2_follows_from_its_counts():
    rim, called = np.repeat([False, True, False, True], [135, 8, 31, 24]), np.repeat([False, True], [143, 55])
    found = list(roc.performance(rim, called.astype(float), called).values())[1:]
    assert np.round(found, 2).tolist() == [0.8, 0.44, 0.94, 0.19, 0.25, 0.75, 0.81]


def test_auc_counts_ties_as_half_and_youden_cuts_between_scores():
    rim, scores = np.array([0, 0, 0, 1, 1], bool), np.array([0.1, 0.2, 0.6, 0.6, 0.9])
    assert roc.auc(rim, scores) == pytest.approx(5.5 / 6)
    assert roc.youden_threshold(rim, scores) == pytest.approx(0.4)


def test_smote_balances_the_classes_with_points_between_rims():
    values = np.array([[0.0, 0], [2, 4], *[[9, 9]] * 8])
    made, rim = forest.smote(values, np.arange(10) < 2, np.random.default_rng(0))
    assert rim.sum() == (~rim).sum() == 8
    assert made[10:, 1] == pytest.approx(2 * made[10:, 0]) and ((made[10:, 0] > 0) & (made[10:, 0] < 2)).all()


def test_folds_keep_subjects_whole_and_share_out_the_rims():
    groups = np.repeat(np.arange(6), 3)
    rim = np.isin(groups, (0, 3, 4))
    folds = folds_of(rim, groups, 3, seed=0)
    assert (np.sum(folds, axis=0) == 1).all()
    assert [(len(set(groups[test])), test.sum(), rim[test].sum()) for test in folds] == [(2, 6, 3)] * 3


def test_the_stored_forest_predicts_as_scikit_learn_does(tmp_path):
    from sklearn.ensemble import RandomForestClassifier

    known = samples(TEXTURE, effect=1)
    values = known.values(TEXTURE)
    ours = forest.fit_forest(values, known.rim, forest.ForestSettings(3, False), trees=15, seed=1)
    theirs = RandomForestClassifier(15, max_features=3, min_samples_leaf=0.01, random_state=1)
    theirs.fit(*forest.smote(values, known.rim, np.random.default_rng(1)))
    fresh = np.random.default_rng(2).normal(size=(50, len(TEXTURE)))
    assert ours.predict(fresh) == pytest.approx(theirs.predict_proba(fresh)[:, 1], abs=1e-3)


@pytest.mark.parametrize(("feature_set", "count"), [("size", 45), ("texture", 10)])
def test_a_trained_forest_is_the_same_after_saving(tmp_path, feature_set, count):
    known = samples((*TEXTURE, *FIRST_ORDER))
    model = train_model(known, TrainParameters(feature_set=feature_set, trees=10, folds=2))
    write_model(tmp_path / "model.json", model)
    again = read_model(tmp_path)
    assert (again.method, len(again.features), again.threshold) == ("paper", count, model.threshold)
    assert np.array_equal(
        again.predict(known.values(again.features)), model.predict(known.values(model.features))
    )
    assert again.fitted_on == "120 rated lesions of 6 subjects, 30 of them with a rim"


def test_no_subject_is_tested_on_itself():
    """Each subject's lesions are alike and share a status that nothing predicts: a leak would score 1."""
    random, subject = np.random.default_rng(0), np.repeat(np.arange(24), 5)
    features = {name: random.normal(size=24)[subject] + random.normal(0, 0.01, 120) for name in TEXTURE}
    known = Samples(features, subject % 3 == 0, subject.astype(str), np.zeros(120, bool))
    parameters = EvaluateParameters(feature_set="texture", trees=10, folds=3, repeats=0)
    assert evaluate_model(known, parameters).measures["auc"] < 0.75


def test_evaluation_finds_the_telling_feature_and_brackets_its_auc():
    with collect_notices() as notices:
        found = evaluate_model(samples(SCORED_MEASURES, effect=2), EvaluateParameters(folds=3, repeats=12))
    assert "only 12 usable splits" in notices[0]
    # Two SDs apart, the AUC is Φ(2/√2).
    assert found.measures["auc"] == pytest.approx(0.92, abs=0.06)
    assert (
        found.repeats == 12 and found.intervals["auc"][0] < found.measures["auc"] < found.intervals["auc"][1]
    )
    assert found.importance["rim_evidence"] > 50 > 10 > found.importance["rim_height"]


def test_too_few_rims_and_missing_features_are_refused():
    with pytest.raises(InputError, match="at least 3 of each"):
        train_model(samples(SCORED_MEASURES, subjects=1, each=8))
    with pytest.raises(InputError, match="--method paper"):
        train_model(samples(SCORED_MEASURES), TrainParameters(method="paper"))


def test_the_first_formats_still_open():
    assert read_model(FORMAT_1 / "rim-logistic.json").predict([[np.sinh(1), 0]]) == pytest.approx([0.5])
    assert read_model(FORMAT_1 / "rim-forest.json").predict([[-1, 9], [3, 9], [3, 11]]) == pytest.approx(
        [0.2, 0.4, 0.7]
    )
    known = read_samples([FORMAT_1 / "rim-features.csv"])
    assert known.rim.tolist() == [True, False, False] and known.confluent.tolist() == [False, True, False]
    assert known.features["rim_strength"].tolist() == [3.5, 0.25, -0.5]


def test_the_shipped_models_say_what_they_were_fitted_on():
    assert "simulated" in shipped_model("default").fitted_on
    assert (
        shipped_model("paper").features == FIRST_ORDER
        and "Lou" in shipped_model("paper").provenance["credit"]
    )


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("format_version", 2, "Update LesionSuite"),
        ("kind", "other", "not a rim model"),
        ("features", ["mean", "colour"], "unknown features"),
        ("threshold", "high", "damaged"),
        ("method", "default", "damaged"),
        ("skip", [2, 0, 0, -1, 0, 0], "leads nowhere"),
        ("skip", [2, 0, 0, 3, 0, 0], "leads nowhere"),
        ("feature", [0, 0, 0, 2, 0, 0], "unknown feature"),
        ("value", [0, 0.1, 7, 10, 0.3, 0.9], "probability outside"),
        ("value", [None] * 6, "in place of numbers"),
        ("roots", [0] * 2001, "limit of 2000"),
        ("roots", [], "damaged"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, key, value, cause):
    content = json.loads((FORMAT_1 / "rim-forest.json").read_text())
    (content if key in content else content["classifier"])[key] = value
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"model.json.*{cause}"):
        read_model(tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rim,rim_strength\nmaybe,1", "row 2, column rim"),
        ("rating,rim_strength\n6,1", "from 1 to 5"),
        ("rim,rim_strength\n1,NaN", "a number is needed"),
        ("subject,rim,rim_strength\n,1,1", "names no subject"),
        ("rating,rim_strength\n3,1\n,2", "no lesion has a known rim status"),
        ("rim;n_voxels;rim_strength\n1;2.184;3,5", "without thousands separators"),
        ("a,b\n1,2", "no header row"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, cause):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_samples([tmp_path / "table.csv"])


def test_without_subjects_blocks_of_rows_stand_in_with_a_notice():
    with collect_notices() as notices:
        assert samples(TEXTURE, subjects=1, each=6).groups(3).tolist() == [0, 0, 1, 1, 2, 2]
    assert "blocks of adjacent rows" in notices[0]


def test_rows_are_read_as_a_tables_cells_are():
    rims = ["0", "no", 0.0, np.False_, "FALSE", "1", "Yes", 1.0, np.nan, None, ""]
    rows = [
        {"rim": rim, "excluded": "0", "confluent": "no", "rating": np.nan, "rim_strength": 1} for rim in rims
    ]
    rows += [{"rating": "4", "rim_strength": "2"}, {"rim": True, "excluded": "yes", "rim_strength": np.nan}]
    found = Samples.from_rows(rows)
    assert found.rim.tolist() == [False] * 5 + [True] * 4 and not found.confluent.any()


@pytest.mark.parametrize(
    ("column", "value"),
    [("rim", "maybe"), ("rim", 2), ("rim", -1), ("excluded", 0.5), ("rim_strength", np.nan)],
)
def test_a_row_that_cannot_be_read_is_refused(column, value):
    with pytest.raises(InputError, match=f"column {column}"):
        Samples.from_rows([{"rim": True, "rim_strength": 1, column: value}])


def test_training_gives_its_auc_and_warns_of_ratings_that_teach_nothing():
    for effect, is_poor in ((3.0, False), (0.0, True)):
        with collect_notices() as notices:
            model = train_model(samples(SCORED_MEASURES, effect=effect))
        assert (model.provenance["auc"] < 0.7) == any("than chance" in one for one in notices) == is_poor


def test_only_the_papers_method_leaves_out_infratentorial_lesions():
    known = replace(samples(SCORED_MEASURES), infratentorial=np.arange(120) < 7)
    with collect_notices() as notices:
        assert (len(known.rated_by("default")), len(known.rated_by("paper"))) == (120, 113)
    assert len(notices) == 1


def test_evaluation_correlates_counts_and_refits_without_confluent_lesions():
    known = replace(
        samples(SCORED_MEASURES, effect=2.0), subjects=np.int64(np.arange(120) ** 0.4).astype(str)
    )
    with collect_notices():
        found = evaluate_model(known, EvaluateParameters(repeats=0))
    totals, alone = evaluation_result(found).totals, ~known.confluent
    counts = [
        (found.called[known.subjects == one].sum(), known.rim[known.subjects == one].sum())
        for one in set(known.subjects)
    ]
    assert totals["count_correlation"] == pytest.approx(np.corrcoef(np.transpose(counts))[0, 1])
    assert totals["threshold_without_confluent"] == roc.youden_threshold(
        known.rim[alone], found.probability[alone]
    )
