"""Lesions with features and a known rim status, as training and evaluation take them.

A feature table has a row for each lesion, with the features and either `rim` (yes or no) or `rating`.
`subject`, `excluded`, `confluent` and `infratentorial` are optional. Uncertain, excluded and unrated lesions
are left out. Without `subject`, each file is one subject, and a lone file is split into blocks of rows. Older
tables lack the fit's measures, so training uses their `rim_strength` and `rim_coverage`, and `--shipped`
scores them with the model of the ridge alone.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.io.tables import TableRow, column_key, parse_number, read_table, without_totals
from RimDetectLib.findings import INFRATENTORIAL_LEFT_OUT, UNNAMED_SUBJECTS
from RimDetectLib.method.classifier import DEFAULT_FEATURES
from RimDetectLib.method.radiomic_features import FIRST_ORDER, NOTCH_IQRS, SIZE, TEXTURE
from RimDetectLib.ratings import SCALE, Rating

FEATURES_FILE = "features.csv"
ALL_FEATURES = (SIZE, *DEFAULT_FEATURES, *FIRST_ORDER, *TEXTURE)
_YES = {"1", "true", "yes", "y", "rim", "rimpos", "positive", "prl"}
_NO = {"0", "false", "no", "n", "no_rim", "rimneg", "negative"}
# An empty cell, as Python, pandas, R and spreadsheets show it.
_UNKNOWN = {"", "none", "nan", "<na>", "na", "n/a", "#n/a"}
# The prefix of the feature columns in the APRL study's table.
_PUBLISHED = "orig_"
# A larger value is refused. A judgement, well within the single precision that scikit-learn's trees use.
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Samples:
    """Lesions with features and a known rim status, from `read_samples` or `Samples.from_rows`.

    Every array has one entry for each lesion, and `len()` counts them.

    Attributes
    ----------
    features : mapping of str to ndarray of float
        Each feature's values, by name, in the units of `Detection.features`.
    rim : ndarray of bool
        Whether the lesion has a rim.
    subjects : ndarray of str
        The lesion's subject, or "" where none is named.
    confluent : ndarray of bool
        Whether the lesion touches another.
    infratentorial : ndarray of bool, optional
        Whether it is known to lie in the brainstem or the cerebellum.
    """

    features: Mapping[str, Array]
    rim: Mask
    subjects: Array
    confluent: Mask
    infratentorial: Mask | None = None

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]]) -> "Samples":
        """Gather the lesions whose rim status is known.

        Parameters
        ----------
        rows : iterable of mapping
            A row for each lesion, such as `feature_rows` gives: its features, and a `rating` (1 to 5) or
            `rim` (bool), of which the rating counts first. `subject`, `excluded`, `confluent` and
            `infratentorial` are optional. Text such as "no" or "0" is read as in a table, and NaN as unknown.
            A subject that is a path is replaced by a code.

        Returns
        -------
        Samples
            The lesions that are neither unrated, uncertain nor excluded, with the features that all of
            them have.

        Raises
        ------
        InputError
            If no lesion is left, a rating is not on the scale, a yes or no is neither, or a feature is not
            a finite number.
        """
        judged = ({**row, **_verdicts(row, f"row {number}")} for number, row in enumerate(rows, 1))
        known = [{**row, "rim": rim} for row in judged if (rim := _rim(row)) is not None]
        if not known:
            raise InputError(
                "no lesion has a known rim status. Rate lesions in the panel, give marks,"
                " or fill in the table's rim or rating column."
            )
        names = [name for name in ALL_FEATURES if all(name in row for row in known)]
        features = {name: _feature(known, name) for name in names}
        return cls(
            features,
            np.array([bool(row["rim"]) for row in known]),
            _coded([str(row.get("subject", "")) for row in known], features),
            np.array([bool(row.get("confluent")) for row in known]),
            np.array([bool(row.get("infratentorial")) for row in known]),
        )

    def __len__(self) -> int:
        return len(self.rim)

    def rated_by(self, method: str) -> "Samples":
        """Those that a method's study counts. The paper rated only supratentorial lesions."""
        if method != "paper" or self.infratentorial is None or not self.infratentorial.any():
            return self
        INFRATENTORIAL_LEFT_OUT.notify(count=self.infratentorial.sum())
        kept = ~self.infratentorial
        features = {name: values[kept] for name, values in self.features.items()}
        return Samples(features, self.rim[kept], self.subjects[kept], self.confluent[kept])

    def values(self, names: Sequence[str]) -> Array:
        """A row for each lesion, and a column for each name."""
        if missing := [name for name in names if name not in self.features]:
            method = "default" if missing[0] in DEFAULT_FEATURES else "paper"
            raise InputError(
                f"{len(missing)} of the features, such as {missing[0]}, are missing."
                f" 'rim detect --method {method}' measures them."
            )
        return np.column_stack([self.features[name] for name in names])

    def groups(self, blocks: int) -> Array:
        """Each lesion's group in splits: its subject or, without several, one of `blocks` runs of rows."""
        names, numbers = np.unique(self.subjects, return_inverse=True)
        if len(names) > 1:
            return np.asarray(numbers)
        UNNAMED_SUBJECTS.notify()
        return np.arange(len(self)) * min(blocks, len(self)) // len(self)


def _coded(subjects: Sequence[str], features: Mapping[str, Array]) -> Array:
    """Paths often hold a patient's name, so each gives way to a checksum of its lesions' features.

    Unlike a running number, that keeps subjects apart when two models' tables are put together.
    """
    codes: dict[str, str] = {}
    given = np.array(subjects)
    for subject in dict.fromkeys(subjects):
        if re.search(r"[\\/]", subject) and re.search(r"[^\W\d]", subject):
            digest = hashlib.sha256(b"".join(one[given == subject].tobytes() for one in features.values()))
            while (code := f"scan-{digest.hexdigest()[:8]}") in codes.values():
                digest.update(b"again")
            codes[subject] = code
    return np.array([codes.get(subject, subject) for subject in subjects])


def read_samples(paths: str | Path | Sequence[str | Path]) -> Samples:
    """Read rated lesions from feature tables, for training or evaluation.

    Parameters
    ----------
    paths : str or Path, or a sequence of them
        Feature tables with `rim` or `rating`, result folders that hold a features.csv, or the APRL
        study's table. Of several files, each one without a `subject` column counts as one subject.

    Returns
    -------
    Samples
        The lesions whose rim status is known. Unrated, uncertain and excluded ones are left out.

    Raises
    ------
    InputError
        If a table is missing, malformed or given twice, or no lesion has a known rim status.
    """
    rows = []
    paths = [paths] if isinstance(paths, str | Path) else paths
    files = [Path(path) / FEATURES_FILE if Path(path).is_dir() else Path(path) for path in paths]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("a feature table is given twice, and its lesions would be tested on themselves.")
    for file in files:
        with concerning(file):
            unnamed = {"subject": str(file.absolute())}
            rows += [(unnamed if len(files) > 1 else {}) | row for row in read_feature_rows(file)]
    with concerning(", ".join(map(str, files))):
        return Samples.from_rows(rows)


def _is_header(keys: set[str]) -> bool:
    return bool(
        {key.removeprefix(_PUBLISHED) for key in keys} & {*ALL_FEATURES[1:]}
        and keys & {"rim", "rating", "label"}
    )


def read_feature_rows(path: Path) -> list[dict[str, Any]]:
    """One table's rows, as `Samples.from_rows` takes them."""
    table = read_table(path, _is_header, "feature columns, and a column rim or rating")
    columns = {name: key for key in table.headings if (name := key.removeprefix(_PUBLISHED)) in ALL_FEATURES}
    lesions = without_totals(table.rows)
    _check_decimal_marks(lesions, list(columns.values()))
    # The published table calls the rim status its label; in others the label numbers the lesion.
    published = _PUBLISHED + "mean" in table.headings
    rows = []
    for row in lesions:
        found: dict[str, Any] = {name: row.number(key) for name, key in columns.items()}
        if max(map(abs, found.values())) > _LARGEST:
            raise InputError(f"row {row.line} holds a number above {_LARGEST:g}. Check the table.")
        if published:
            found |= _repairs(found, row.line)
        if "subject" in row.cells:
            if not row.cells["subject"]:
                raise InputError(f"row {row.line} names no subject. Fill in the column in every row.")
            found["subject"] = row.cells["subject"]
        rim_column = "label" if published and "rim" not in row.cells else "rim"
        rows.append(found | _verdicts(row.cells, f"row {row.line}", rim_column))
    return rows


def _check_decimal_marks(rows: Sequence[TableRow], keys: Sequence[str]) -> None:
    """Where numbers have both points and commas, one of the two groups thousands, and would be misread."""
    point, comma = (
        next(
            (f"{row.cells[key]} in row {row.line}" for row in rows for key in keys if mark in row.cells[key]),
            "",
        )
        for mark in ".,"
    )
    if point and comma:
        raise InputError(
            f"numbers have both points ({point}) and commas ({comma})."
            " Save them without thousands separators."
        )


def _verdicts(row: Mapping[str, Any], place: str, rim_column: str = "rim") -> dict[str, Any]:
    """A row's rating and its columns of yes or no, be they text, numbers or truth values. None is unknown."""
    columns = {"rim": rim_column} | {name: name for name in ("excluded", "confluent", "infratentorial")}
    found: dict[str, Any] = {}
    for name, column in (columns | {"rating": "rating"}).items():
        with concerning(f"{place}, column {column}"):
            text = str(row.get(column)).strip()
            read = _rating if name == "rating" else _yes_or_no
            found[name] = None if text.casefold() in _UNKNOWN else read(text)
    return found


def _rim(row: Mapping[str, Any]) -> bool | None:
    if row["rating"] is None and not row["excluded"]:
        return None if row["rim"] is None else bool(row["rim"])
    return Rating(row["rating"], bool(row["excluded"])).rim


def _rating(text: str) -> int:
    with suppress(ValueError):
        if (rating := parse_number(text)) in SCALE:
            return int(rating)
    raise InputError(f"a rating runs from 1 to 5, and this one is {text!r}.")


def _yes_or_no(text: str) -> bool:
    word = re.sub(r"_0+$", "", column_key(text))
    if word not in _YES | _NO or text.startswith(("-", "−", ".", ",")):
        raise InputError(f"yes or no (1 or 0) is needed, not {text!r}.")
    return word in _YES


def _feature(rows: Sequence[Mapping[str, Any]], name: str) -> Array:
    with suppress(TypeError, ValueError):
        values = np.array([row[name] for row in rows], dtype=float)
        if (np.abs(values) <= _LARGEST).all():
            return values
    raise InputError(
        f"column {name}: each rated lesion needs a finite number there. Fill it in, or leave it out."
    )


def _repairs(row: Mapping[str, float], line: int) -> dict[str, float]:
    """Correct the published table, which has Q1 for Q3 in two columns and only one term of the entropy."""
    if not {"quartiles_25", "quartiles_75", "median"} <= row.keys() or row.get("uniformity", 0) <= 0:
        raise InputError(f"row {line} lacks its quartiles, its median or a positive uniformity.")
    first, third = row["quartiles_25"], row["quartiles_75"]
    return {
        "tri_mean": (first + 2 * row["median"] + third) / 4,
        "high_notch": third + NOTCH_IQRS * (third - first),
        "entropy": float(-np.log2(row["uniformity"])),
    }
