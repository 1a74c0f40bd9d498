"""Automatic lesion segmentation, and the division of a mask into distinct lesions."""
