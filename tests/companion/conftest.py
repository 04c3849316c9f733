"""Pages and commands run in the test's own process here, and must leave nothing to the tests that follow."""

import os
from unittest import mock

import pytest

from epiproof.claims.journal import Journal


@pytest.fixture(autouse=True)
def _restored_process():
    with mock.patch.dict(os.environ), mock.patch.object(Journal, "listening", None):
        yield
