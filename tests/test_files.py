import numpy as np
import pytest
from PIL import Image, ImageCms
from support import ROOT, random_mixture

import epll_lab as el
from epll_lab.files.atomic import atomic_write


@pytest.fixture
def saved(tmp_path, rng):
    prior = el.gmm.MixturePrior(random_mixture(rng, 6, 9), provenance={"made by": "a test é"})
    el.save_prior(tmp_path / "my prior", prior)
    return tmp_path / "my prior", prior


def rewritten(path, **changes):
    with np.load(path) as archive:
        np.savez(path.with_name("changed.npz"), **{**archive, **changes})
    return path.with_name("changed.npz")


def test_a_saved_prior_comes_back_whole(saved):
    path, prior = saved
    loaded = el.load_prior(path)
    np.testing.assert_allclose(loaded.mixture.weights, prior.mixture.weights)
    np.testing.assert_allclose(loaded.mixture.covariances, prior.mixture.covariances, atol=1e-7)
    assert [loaded.tree.path(k) for k in range(6)] == [prior.tree.path(k) for k in range(6)]
    assert loaded.provenance == prior.provenance


def test_a_prior_is_not_overwritten_unasked(saved, rng):
    path, before = saved[0], saved[0].read_bytes()
    with pytest.raises(FileExistsError):
        el.save_prior(path, random_mixture(rng, 2, 4))
    assert path.read_bytes() == before
    el.save_prior(path, random_mixture(rng, 2, 4), overwrite=True)
    assert el.load_prior(path).patch_size == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "newer epll_lab"),
        ({"kind": "network"}, "holds a network"),
        ({"weights": np.array([{}] * 6)}, "allow_pickle"),
        ({"parents_1": [0, 0, 0, 1, 1, 7]}, "labels"),
        ({"depth": 5}, "parents_2"),
    ],
)
def test_a_foreign_or_damaged_prior_is_named(saved, changes, cause):
    with pytest.raises(ValueError, match=f"changed.npz.*{cause}"):
        el.load_prior(rewritten(saved[0], **changes))


def test_a_cut_off_prior_is_named(saved):
    saved[0].write_bytes(saved[0].read_bytes()[:900])
    with pytest.raises(ValueError, match=r"my prior.*cut off"):
        el.denoise(np.zeros((9, 9)), 0.1, prior=saved[0])


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path, overwrite=True) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_during_a_write_is_kept(tmp_path):
    with pytest.raises(FileExistsError), atomic_write(tmp_path / "a", overwrite=False):
        (tmp_path / "a").write_text("theirs")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((5, 7), "u1"), ((5, 7), "u2"), ((5, 7, 3), "u1"), ((5, 7, 4), "u1")]
)
def test_an_image_survives_saving(shape, dtype, suffix, tmp_path, rng):
    image = rng.integers(0, np.iinfo(dtype).max, shape, dtype)
    el.imsave(path := tmp_path / f"café au lait{suffix}", image)
    assert np.array_equal(el.imread(path), image)


def test_a_photograph_is_turned_once_and_keeps_its_profile(tmp_path, rng):
    pixels, exif = rng.integers(0, 255, (4, 6, 3), np.uint8), Image.Exif()
    exif.update({274: 6, 271: "a maker"})
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(pixels).save(tmp_path / "in.png", exif=exif, icc_profile=profile)
    el.imsave(tmp_path / "out.png", el.imread(tmp_path / "in.png"), like=tmp_path / "in.png")
    assert np.array_equal(el.imread(tmp_path / "out.png"), np.rot90(pixels, -1))
    with Image.open(tmp_path / "out.png") as written:
        assert (written.info["icc_profile"], written.getexif()[271]) == (profile, "a maker")


@pytest.mark.parametrize("length", [0, 3000])
def test_an_unreadable_image_is_named(length, tmp_path):
    whole = (ROOT / "data" / "photographs" / "camera.png").read_bytes()
    (tmp_path / "broken.png").write_bytes(whole[:length])
    with pytest.raises(ValueError, match=r"broken\.png"):
        el.imread(tmp_path / "broken.png")


@pytest.mark.parametrize("name", el.datasets.image_names())
def test_a_shipped_photograph_is_in_range_and_credited(name):
    image = el.datasets.image(name, grey=True)
    assert (image.dtype, image.ndim) == (np.float32, 2)
    assert 0 <= image.min() < image.max() <= 1
    image[:] = 0
    assert el.datasets.image(name, grey=True).any()
    assert f"`{name}." in (ROOT / "data" / "README.md").read_text(encoding="utf-8")
