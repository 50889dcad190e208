"""What each lesson's prose says, as expressions in the lesson's own variables."""

CLAIMS = {
    "00": [
        "x.size**2 > 4e9",
        "el.psnr(x, invert(blurred)) > 100",
        "el.psnr(x, invert(y)) < 0 < 45 < el.psnr(blurred, y)",
        "np.isclose(noise_gain(H), invert(y - blurred).std() * 255, rtol=0.1)",
        "np.allclose(damped_inverse(y, H, 0.01), blur.solve(y, 0 * y, 0.01))",
    ],
}
