import numpy as np
import pytest
from scipy import stats

from LesionSuiteLib.anatomy.whitestripe import white_matter_mode, white_stripe
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Volume


def normal(mean, sd, count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count, mean, sd)


def volume(values):
    return Volume(np.reshape(values, (-1, 10, 10)), np.eye(4))


def everywhere(image):
    return image.like(np.ones(image.shape, bool))


def test_stripe_of_a_normal_distribution():
    # The quantiles 0.45 to 0.55 span ±0.1257 SD almost evenly, so the stripe's SD is 0.1257 / √3 SD.
    image = volume(normal(500, 40, 50_000))
    result = white_stripe(image, everywhere(image), contrast="flair")
    assert result.data == pytest.approx((image.data - 500) / (40 * 0.1257 / np.sqrt(3)), abs=0.3)


def test_t1_takes_the_last_sizeable_mode_and_the_others_the_largest():
    values = np.concatenate([normal(300, 20, 30_000), normal(450, 20, 18_000), normal(600, 20, 2_000)])
    assert white_matter_mode(values, contrast="t1") == pytest.approx(450, abs=3)
    assert white_matter_mode(values, contrast="flair") == pytest.approx(300, abs=3)
    assert white_matter_mode(values - 320, contrast="phase") == pytest.approx(-20, abs=3)


def test_scale_extreme_voxels_and_nans_change_nothing():
    image = volume(normal(500, 40, 50_000))
    spoilt = image.data * 1e-3
    spoilt[0, 0, :3], spoilt[-1, -1, -3:] = np.nan, 1e6
    clean, result = (
        white_stripe(image.like(one), everywhere(image), contrast="t1") for one in (image.data, spoilt)
    )
    assert result.data[1:-1] == pytest.approx(clean.data[1:-1], abs=0.3)
    assert (result.data[0, 0, :3] == 0).all()


def test_background_inside_the_mask_is_not_taken_for_tissue():
    values = np.concatenate([np.zeros(40_000), normal(500, 40, 10_000)])
    assert white_matter_mode(values, contrast="flair") == pytest.approx(500, abs=3)


def test_few_grey_levels_give_a_finite_result():
    image = volume(np.round(normal(20, 2, 50_000)))
    result = white_stripe(image, everywhere(image), contrast="t1")
    assert result.data[image.data == 21] == pytest.approx(np.sqrt(12), rel=1e-4)


@pytest.mark.parametrize(("value", "cause"), [(0, "blank"), (7, "one value")])
def test_a_flat_image_is_refused(value, cause):
    image = volume(np.full(1000, value))
    with pytest.raises(InputError, match=cause):
        white_stripe(image, everywhere(image), contrast="flair")
