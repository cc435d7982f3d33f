"""Cases for pytest.mark.parametrize."""
import pytest


def named(cases):
    """Each key is a case's id. A plain tuple holds the values of several parameters."""
    return [pytest.param(*(values if type(values) is tuple else [values]), id=name)
            for name, values in cases.items()]
