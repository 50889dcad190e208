"""Gives the examples in the docstrings the names that they take for granted."""

import numpy as np
import pytest

import epll_lab as el


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(np=np, el=el)
