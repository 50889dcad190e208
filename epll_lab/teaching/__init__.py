"""The teaching kit: plots, panels and exercise checks, so that a lesson holds only its subject."""

import lazy_loader

# As for the package itself, the public names are in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
