"""DICOM segmentations as various programs write them, built element by element."""

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

from LesionSuiteLib.core.volume import RAS_LPS

SEGMENTATION, LABEL_MAP = "1.2.840.10008.5.1.4.1.1.66.4", "1.2.840.10008.5.1.4.1.1.66.7"


def item(**elements):
    dataset = Dataset()
    for keyword, value in elements.items():
        if value is not None:
            setattr(dataset, keyword, value)
    return dataset


def decimals(numbers):
    return [f"{number:.6f}" for number in np.ravel(numbers)]


def segmentation(grid, masks, *, kind="BINARY", keep_empty=False, seed=None, padded=False, **measures):
    """`masks` holds each segment's array by its name. `measures` replace spacing and thickness."""
    arrays = list(masks.values())
    if kind == "LABELMAP":
        layers = {None: sum(number * (mask > 0) for number, mask in enumerate(arrays, 1))}
    else:
        layers = dict(enumerate(arrays, 1))
    frames = [
        (number, k)
        for number, layer in layers.items()
        for k in range(len(layer))
        if keep_empty or layer[k].any()
    ]
    if seed is not None:
        frames = [frames[n] for n in np.random.default_rng(seed).permutation(len(frames))]
    pixels = np.array([layers[number][k] for number, k in frames], np.uint8)
    if kind == "BINARY":
        pixels = np.packbits(pixels.reshape(len(frames) if padded else 1, -1), axis=1, bitorder="little")
    axes = (grid.index_to_world[:3, :3] / grid.spacing).T * RAS_LPS
    measures = {"SpacingBetweenSlices": grid.spacing[0], "SliceThickness": grid.spacing[0]} | measures
    return item(
        SOPClassUID=LABEL_MAP if kind == "LABELMAP" else SEGMENTATION,
        SOPInstanceUID=uid.generate_uid(),
        Modality="SEG",
        PatientName="Secret^Name",
        SegmentationType=kind,
        SegmentationFractionalType="PROBABILITY" if kind == "FRACTIONAL" else None,
        MaximumFractionalValue=255 if kind == "FRACTIONAL" else None,
        Rows=grid.shape[1],
        Columns=grid.shape[2],
        NumberOfFrames=len(frames),
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        PixelRepresentation=0,
        HighBit=0 if kind == "BINARY" else 7,
        **dict.fromkeys(("BitsAllocated", "BitsStored"), 1 if kind == "BINARY" else 8),
        SegmentSequence=[
            item(SegmentNumber=number, SegmentLabel=name)
            for number, name in enumerate(["Background", *masks])
            if number or kind == "LABELMAP"
        ],
        SharedFunctionalGroupsSequence=[
            item(
                PlaneOrientationSequence=[item(ImageOrientationPatient=decimals(axes[:0:-1]))],
                PixelMeasuresSequence=[
                    item(
                        PixelSpacing=decimals(grid.spacing[1:]),
                        **{key: value and decimals(value) for key, value in measures.items()},
                    )
                ],
            )
        ],
        PerFrameFunctionalGroupsSequence=[
            item(
                PlanePositionSequence=[
                    item(ImagePositionPatient=decimals(grid.to_world((k, 0, 0)) * RAS_LPS))
                ],
                SegmentIdentificationSequence=number and [item(ReferencedSegmentNumber=number)],
            )
            for number, k in frames
        ],
        PixelData=pixels.tobytes() + b"\0" * (pixels.size % 2),
    )


def save(dataset, path, syntax=uid.ExplicitVRLittleEndian):
    dataset.preamble, dataset.file_meta = bytes(128), FileMetaDataset()
    dataset.file_meta.FileMetaInformationGroupLength = 0
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian if syntax.is_compressed else syntax
    if not hasattr(Dataset, "original_encoding"):  # Before pydicom 3.
        dataset.is_little_endian, dataset.is_implicit_VR = True, syntax.is_implicit_VR
    if syntax.is_compressed:
        dataset.compress(syntax)
    dataset.save_as(path)
    return path
