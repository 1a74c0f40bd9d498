"""The visits of a BIDS folder, and what each of their files is by its name.

- `flair`, `t1`: `_FLAIR`, `_T1w`.
- `image`: `_FLAIR`, else `_T2w`, else `_PDw`, where a `_PDT2` gives both of those. With a T2, `parzen` adds
  the PD and `clusterize` the T1.
- `phase`, `magnitude`: `part-phase` (or `part-real` and `part-imag`) and `part-mag` of `_MEGRE`, `_T2starw`,
  `_GRE` or `_swi`, else of `_T1w`, `_T2w`, `_PDw`, `_FLASH`, `_MPM`, `_MTS` or `_VFA`. Without phase,
  `_Chimap` is the `qsm`, also from `derivatives`.
- `lesions`, `reference`, `other`: masks such as `_label-lesion_mask`, `_desc-wmh_dseg`, `_lesion`, LST-AI's
  `_seg-lst` and LST's `ples_…`, or an earlier batch. They may lie beside the scans or in `derivatives`, but
  not in another `space-`. A `_probseg` needs `--lesion-threshold`, and then goes before a mask. Names such as
  `desc-nolesion` and `desc-lesionfilled` are no lesions.
- `seeds`: point lists named `_seeds` or `_points`.

A mask or point list goes with the scan of its own `run`, `acq`, `ce`, `rec` and contrast. If there is none,
the case gets a warning. Sidecars are inherited from the folders above.

Visits are ordered by `acq_time` in `sessions.tsv` or `scans.tsv`, written as BIDS or a spreadsheet has it,
such as `20/09/2024 10:00`. Where dates are missing, labels such as `baseline`, `2` or `M06` give the order,
unless the other dates run against them. Day and month may be either way round as long as that does not change
the order.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from LesionSuiteLib.batch.output_folder import CASES_FOLDER
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.selector import MARK, split_selector, with_selector
from LesionSuiteLib.io.bids_names import BidsName, differences
from LesionSuiteLib.io.sidecar import dual_echo_frames, source_scan
from LesionSuiteLib.io.summary import read_summary

# The files that together are one input, such as the echoes of a phase.
Series = tuple[Path, ...]

FLAIR, T1, T2, PD = "FLAIR", "T1w", "T2w", "PDw"
PHASE, MAGNITUDE, QSM, LESIONS, SEEDS = "phase", "magnitude", "Chimap", "lesion mask", "seeds"
_CONTRASTS = {"flair": FLAIR, "t1w": T1, "t2w": T2, "pdw": PD, "pd": PD}
# The last two are older datasets' suffixes, from before the entity `part`.
_GRADIENT_ECHO = ("megre", "t2starw", "t2star", "gre", "swi", "phase", "magnitude")
# These may be gradient echoes too. Their phase is taken where a visit has no other.
_MAYBE_GRADIENT_ECHO = ("t1w", "t2w", "pdw", "flash", "mpm", "mts", "vfa")
# Field maps and functional runs have phase too, so their folders are not searched.
_SCAN_FOLDERS = ("anat", "swi")
_IMAGES, _POINTS = ("nii", "nii.gz"), ("mrk.json", "fcsv", "csv", "tsv")
_MASKS = (*_IMAGES, "nrrd", "seg.nrrd", "roi")
_MASK_SUFFIXES = re.compile(r"mask|dseg|seg|roi|(lesions?|wmh)(mask|seg)?")
_PROBABILITY_SUFFIXES = ("probseg", "prob", "probability")
_LESION = r"(ms|wm|t2)?(lesions?|wmh|wml)"
# Lesions by name, or by a tool that outlines nothing else.
_LESION_WORDS = re.compile(
    rf"{_LESION}|label-l(_|$)|(seg|desc|label)-(lst(ai|lpa|lga)?|lpa|lga|bianca|mimosa|truenet)(_|$)"
)
# What is left without the lesions, lies around them, or was made from a scan in which they were filled.
_NOT = r"no[nt]?|without|excl[a-z]*|minus|peri|extra|contra|ipsi|inv(er[a-z]*)?"
_OTHER_THAN_LESIONS = re.compile(
    # A separate word counts only whole, since desc-bruno_lesion is a rater's mask.
    rf"({_NOT}|(?<![a-z])({_NOT}|wo|ex|sans|un)[-_+]?){_LESION}"
    rf"|{_LESION}[-_+]?(free|less|fill|inpaint|exclu|remov|subtr|masked|inver)|label-(brain|nawm|gm|csf)(_|$)"
    # WMH-SynthSeg labels the whole brain.
    r"|wmh-?synthseg_(dseg|seg)"
)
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
        raw, names = list(_names(places[:1])), list(_names(places))
        for kind, series in (*_contrasts(raw), *_gradient_echoes(raw), *_find_derived_files(names), *results):
            visit.found.setdefault(kind, []).append(series)
    return visits


def prefer_by_words(candidates: Sequence[Series], words: Sequence[str]) -> list[Series]:
    """Narrow by each word in turn that any candidate has: an entity, a folder, or `no-ce` for lacking one."""

    def has(path: Path, word: str) -> bool:
        name = BidsName.of(path)
        if word.startswith("no-") and word[3:] not in name.entities:
            return True
        return word in {*re.split(r"[_.]", path.name.lower()), *(part.lower() for part in path.parts)}

    left = list(candidates)
    for word in words:
        left = [series for series in left if has(series[0], word.lower())] or left
    return left


def pair_with_scans(scans: Sequence[Series], drawn: Sequence[Series]) -> tuple[list[Series], list[Series]]:
    """The scans and what was drawn on them, as far as their names agree best. All, if none agree."""
    sources = {one: source_scan(one[0]) for one in drawn}
    marks = {one: BidsName.of(split_selector(one[0])[0]).scan for one in scans}
    pairs = [(scan, one) for scan in scans for one in drawn if not differences(sources[one], marks[scan])]
    # A mask of acq-2d may be that of a scan without an acq, unless there is a scan of acq-2d.
    exact = [(scan, one) for scan, one in pairs if sources[one].items() <= marks[scan].items()]
    pairs = [pair for pair in pairs if pair in exact or all(one != pair[1] for _, one in exact)]
    if not pairs:
        return list(scans), list(drawn)
    return list(dict.fromkeys(scan for scan, _ in pairs)), list(dict.fromkeys(one for _, one in pairs))


def is_probability_map(series: Series) -> bool:
    return BidsName.of(series[0]).suffix in _PROBABILITY_SUFFIXES


def magnitudes_of(phases: Sequence[Series], candidates: Sequence[Series]) -> list[Series]:
    """The magnitudes that were acquired with one of the phases."""
    scans = {_acquisition(BidsName.of(series[0])) for series in phases}
    return [series for series in candidates if _acquisition(BidsName.of(series[0])) in scans]


def natural_order(name: str) -> list[str | int]:
    """A sort key by which sub-2 comes before sub-10."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"(\d+)", name))]


def _folders(parent: Path, prefix: str) -> list[Path]:
    found = (path for path in parent.glob(f"{prefix}*") if path.is_dir() and not path.name.startswith("."))
    return sorted(found, key=lambda path: natural_order(path.name))


def _names(visits: Iterable[Path]) -> Iterator[BidsName]:
    """LST-AI names its mask space-flair_seg-lst, and only the folder tells whose it is."""
    for visit in visits:
        for folder in (visit, *(visit / name for name in _SCAN_FOLDERS)):
            paths = sorted(folder.glob("[!.]*"), key=lambda path: natural_order(path.name))
            yield from (name for name in map(BidsName.of, paths) if name.entities.keys() & {"sub", "seg"})


def _part(name: BidsName) -> str:
    return name.entities.get("part", "phase" if name.suffix == "phase" else "")


def _contrasts(names: Sequence[BidsName]) -> list[tuple[str, Series]]:
    """A dual echo stands in for the PD and the T2 that a visit lacks."""
    pictures = [one for one in names if one.extension in _IMAGES and _part(one) in ("", "mag")]
    found: list[tuple[str, Series]] = [
        (_CONTRASTS[one.suffix], (one.path,))
        for one in pictures
        if one.suffix in _CONTRASTS and not _is_lesion_map(one)
    ]
    present = {kind for kind, _ in found}
    for name in (one for one in pictures if one.suffix == "pdt2" and not _is_lesion_map(one)):
        if "echo" in name.entities:
            echoes = {PD if name.entities["echo"].lstrip("0") == "1" else T2: name.path}
        else:
            frames = (with_selector(name.path, f"{MARK}frame{n}") for n in dual_echo_frames(name.path))
            echoes = dict(zip((PD, T2), frames, strict=True))
        found += [(kind, (path,)) for kind, path in echoes.items() if kind not in present]
    return found


def _gradient_echoes(names: Sequence[BidsName]) -> list[tuple[str, Series]]:
    for suffixes in (_GRADIENT_ECHO, _MAYBE_GRADIENT_ECHO):
        found = list(_components(one for one in names if one.suffix in suffixes and one.extension in _IMAGES))
        if any(kind == PHASE for kind, _ in found):
            return found
    return []


def _components(names: Iterable[BidsName]) -> Iterator[tuple[str, Series]]:
    echoes: dict[tuple[object, ...], dict[str, list[Path]]] = {}
    for name in (one for one in names if not _is_lesion_map(one)):
        scan = (_acquisition(name), name.suffix, name.extension, name.path.parent)
        echoes.setdefault(scan, {}).setdefault(_part(name), []).append(name.path)
    for parts in echoes.values():
        if "phase" in parts:
            yield PHASE, tuple(parts["phase"])
        elif "real" in parts and "imag" in parts:
            yield PHASE, (*parts["real"], *parts["imag"])
        # Beside a stated magnitude, a file without a part is the scanner's filtered image.
        if magnitude := parts.get("mag") or parts.get(""):
            yield MAGNITUDE, (magnitude[0],)


def _acquisition(name: BidsName) -> frozenset[tuple[str, str]]:
    return frozenset((key, value) for key, value in name.entities.items() if key not in ("echo", "part"))


def _find_derived_files(names: Sequence[BidsName]) -> Iterator[tuple[str, Series]]:
    """What people and tools make from the scans, beside them or among the derivatives."""
    for name in names:
        space = name.entities.get("space", "orig")
        if name.suffix == "chimap" and name.extension in _IMAGES and not _is_lesion_map(name):
            if space in (*_OWN_SPACES, *_GRADIENT_ECHO):
                yield QSM, (name.path,)
        elif space not in _OWN_SPACES:
            continue
        elif name.extension in _MASKS and _is_lesion_map(name) and not _has_plain_twin(name, names):
            yield LESIONS, (name.path,)
        elif name.extension in _POINTS and name.suffix in ("seeds", "points"):
            yield SEEDS, (name.path,)


def _is_lesion_map(name: BidsName) -> bool:
    """Whether it is a mask or a probability map of lesions."""
    entities = [f"{key}-{value}" for key, value in name.entities.items() if key not in ("sub", "ses")]
    text = "_".join([*entities, *name.words])
    is_map = (
        _MASK_SUFFIXES.fullmatch(name.suffix)
        or name.suffix in _PROBABILITY_SUFFIXES
        # Some datasets and tools end a name with an entity, such as lesion-manual or seg-lst.
        or "lesion" in name.entities
        or ("seg" in name.entities and not name.suffix)
    )
    return bool(is_map and _LESION_WORDS.search(text) and not _OTHER_THAN_LESIONS.search(text))


def _has_plain_twin(name: BidsName, names: Iterable[BidsName]) -> bool:
    """Beside its mask, LST-AI puts an annotated one, whose labels are regions of the brain."""
    plain = {key: value for key, value in name.entities.items() if (key, value) != ("desc", "annotated")}
    twin = (plain, name.words, name.path.parent)
    return plain != name.entities and any((one.entities, one.words, one.path.parent) == twin for one in names)


def _has_lesions(folder: Path) -> bool:
    """Whether this is a case of an earlier batch that outlined lesions."""
    with suppress(InputError):
        return bool(_OUTLINING.fullmatch(str(read_summary(folder).get("command"))))
    return False
