"""Cases for pytest.mark.parametrize."""
import inspect

import pytest


def each(*values):
    """Makes one test per value. Of a dictionary, the keys name the tests."""
    named = len(values) == 1 and isinstance(values[0], dict)
    cases = values[0] if named else {value: value for value in values}
    return lambda test: pytest.mark.parametrize(next(iter(inspect.signature(test).parameters)),
                                                list(cases.values()), ids=list(map(str, cases)))(test)
