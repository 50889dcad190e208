"""Compiling ahead of time, so that nobody waits for it in a lesson."""

import numpy as np

import epll_lab as el


def compile_kernels() -> None:
    """Call each numba kernel once, on a tiny input of every type that the lessons give it."""
    image = np.eye(24)
    for method, settings in el.METHODS.items():
        el.denoise(image, 0.1, method=method)
        if isinstance(settings, el.gradient.GradientMethod):
            settings.shrink(image, 1.0)
    el.inpaint(image, image > 0, 0.1, method="sparse-epll")

    bank = el.snis.PatchBank.from_images([image])
    for likelihood in (el.snis.Gaussian(0.1), el.snis.Poisson(1)):
        for method in ("snis", "paper", "uniform"):
            el.snis.restore(image, likelihood, bank, method=method)
    el.snis.restore(image, el.snis.Gaussian(0.1), bank, method="mc-nlm")
    el.gmm.build_tree(el.gmm.fit_mixture(np.eye(4), 4, steps=1))
