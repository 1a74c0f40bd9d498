"""The visits of a BIDS folder, and what each of their files is by its name."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from LesionSuiteLib.batch.output_folder import CASES_FOLDER
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.summary import read_summary

# The files that together are one input, such as the echoes of a phase.
Series = tuple[Path, ...]

FLAIR, T1, T2, PD = "FLAIR", "T1w", "T2w", "PDw"
PHASE, MAGNITUDE, QSM, LESIONS, SEEDS = "phase", "magnitude", "Chimap", "lesion mask", "seeds"
_CONTRASTS = {"flair": FLAIR, "t1w": T1, "t2w": T2, "pdw": PD, "pd": PD, "chimap": QSM}
# The last two are older datasets' suffixes, from before the entity `part`.
_GRADIENT_ECHO = ("megre", "t2starw", "t2star", "gre", "swi", "phase", "magnitude")
# Field maps and functional runs have phase too, so their folders are not searched.
_SCAN_FOLDERS = ("anat", "swi")
_IMAGES, _POINTS = ("nii", "nii.gz"), ("mrk.json", "fcsv", "csv", "tsv")
_MASKS = (*_IMAGES, "nrrd", "seg.nrrd")
_MASK_SUFFIXES = re.compile(r"mask|dseg|seg|roi|lesions?(mask|seg)?")
_LESION_WORDS = re.compile(r"lesion|wmh|label-l(_|$)")
_OWN_SPACES = ("orig", "native", "individual", "scanner", "flair", "t2w")
_OUTLINING = re.compile(r"(rim |clusterize )?segment|parzen|macc recontour")


@dataclass(frozen=True)
class Visit:
    """A subject's folder, or that of a session. `found` has the candidates for each kind of input."""

    subject: str
    session: str
    folder: Path
    found: dict[str, list[Series]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.subject}_{self.session}" if self.session else self.subject


@dataclass(frozen=True)
class _Name:
    """In small letters. `suffix` is the last word that is no entity."""

    path: Path
    entities: Mapping[str, str]
    suffix: str
    extension: str

    @classmethod
    def of(cls, path: Path) -> "_Name":
        stem, _, extension = path.name.lower().partition(".")
        words = stem.split("_")
        entities = dict(word.split("-", 1) for word in words if "-" in word)
        return cls(path, entities, next((word for word in reversed(words) if "-" not in word), ""), extension)


def read_visits(folder: Path, output: Path) -> list[Visit]:
    """The visits of a dataset, or of one subject's folder. Results in `output` do not count as masks."""
    subjects = _folders(folder, "sub-") or ([folder] if folder.name.startswith("sub-") else [])
    if not subjects:
        raise InputError(
            f"{folder}: this folder has no subjects such as sub-01. Give a BIDS folder, or a table of cases."
        )
    root = subjects[0].parent
    derived = [root / "derivatives", *_folders(root / "derivatives", "")]
    derived = [one for one in derived if one.resolve() != output]
    visits = []
    for subject in subjects:
        sessions = _folders(subject, "ses-")
        if not sessions or any((subject / name).is_dir() for name in _SCAN_FOLDERS):
            visits.append(Visit(subject.name, "", subject))
        visits += [Visit(subject.name, session.name, session) for session in sessions]
    for visit in visits:
        places = [visit.folder, *(one / visit.folder.relative_to(root) for one in derived)]
        results = [
            (LESIONS, (path,)) for one in derived if _has_lesions(path := one / CASES_FOLDER / visit.name)
        ]
        for kind, series in (*_scans(list(_names(places[:1]))), *_annotations(_names(places)), *results):
            visit.found.setdefault(kind, []).append(series)
    return visits


def preferred(candidates: Sequence[Series], words: Sequence[str]) -> list[Series]:
    """Narrow by each word in turn that any candidate has: an entity, a folder, or `no-ce` for lacking one."""

    def has(path: Path, word: str) -> bool:
        name = _Name.of(path)
        if word.startswith("no-") and word[3:] not in name.entities:
            return True
        return word in {*re.split(r"[_.]", path.name.lower()), *(part.lower() for part in path.parts)}

    left = list(candidates)
    for word in words:
        left = [series for series in left if has(series[0], word.lower())] or left
    return left


def magnitudes_of(phases: Sequence[Series], candidates: Sequence[Series]) -> list[Series]:
    """The magnitudes that were acquired with one of the phases."""
    scans = {_acquisition(_Name.of(series[0])) for series in phases}
    return [series for series in candidates if _acquisition(_Name.of(series[0])) in scans]


def natural_order(name: str) -> list[str | int]:
    """A sort key by which sub-2 comes before sub-10."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"(\d+)", name))]


def _folders(parent: Path, prefix: str) -> list[Path]:
    found = (path for path in parent.glob(f"{prefix}*") if path.is_dir() and not path.name.startswith("."))
    return sorted(found, key=lambda path: natural_order(path.name))


def _names(visits: Iterable[Path]) -> Iterator[_Name]:
    for visit in visits:
        for folder in (visit, *(visit / name for name in _SCAN_FOLDERS)):
            yield from map(_Name.of, sorted(folder.glob("sub-*"), key=lambda path: natural_order(path.name)))


def _scans(names: Sequence[_Name]) -> Iterator[tuple[str, Series]]:
    echoes: dict[tuple[object, ...], dict[str, list[Path]]] = {}
    for name in names:
        if name.extension not in _IMAGES or _is_lesion_mask(name):
            continue
        part = name.entities.get("part", "phase" if name.suffix == "phase" else "")
        if name.suffix in _CONTRASTS and part in ("", "mag"):
            yield _CONTRASTS[name.suffix], (name.path,)
        elif name.suffix in _GRADIENT_ECHO:
            scan = (_acquisition(name), name.suffix, name.extension, name.path.parent)
            echoes.setdefault(scan, {}).setdefault(part, []).append(name.path)
    for parts in echoes.values():
        if "phase" in parts:
            yield PHASE, tuple(parts["phase"])
        elif "real" in parts and "imag" in parts:
            yield PHASE, (*parts["real"], *parts["imag"])
        # Beside a stated magnitude, a file without a part is the scanner's filtered image.
        if magnitude := parts.get("mag") or parts.get(""):
            yield MAGNITUDE, (magnitude[0],)


def _acquisition(name: _Name) -> frozenset[tuple[str, str]]:
    return frozenset((key, value) for key, value in name.entities.items() if key not in ("echo", "part"))


def _annotations(names: Iterable[_Name]) -> Iterator[tuple[str, Series]]:
    for name in names:
        if name.entities.get("space", "orig") not in _OWN_SPACES:
            continue
        if name.extension in _MASKS and _is_lesion_mask(name):
            yield LESIONS, (name.path,)
        elif name.extension in _POINTS and name.suffix in ("seeds", "points"):
            yield SEEDS, (name.path,)


def _is_lesion_mask(name: _Name) -> bool:
    words = [f"{key}-{value}" for key, value in name.entities.items() if key not in ("sub", "ses")]
    # Some datasets end a scan's name with a word such as lesion-manual.
    is_mask = _MASK_SUFFIXES.fullmatch(name.suffix) or "lesion" in name.entities
    return bool(is_mask and _LESION_WORDS.search("_".join([*words, name.suffix])))


def _has_lesions(folder: Path) -> bool:
    """Whether this is a case of an earlier batch that outlined lesions."""
    with suppress(InputError):
        return bool(_OUTLINING.fullmatch(str(read_summary(folder).get("command"))))
    return False
