import contextlib
import os

import matplotlib
import pytest
import threadpoolctl
from hypothesis import settings
from matplotlib import pyplot

from qutip_rqa import _native

matplotlib.use("Agg")
threadpoolctl.threadpool_limits(1)  # the tests already run in parallel
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def outside_the_checkout(tmp_path_factory):
    """There, a subprocess would import the uncompiled source instead of the installed package."""
    with contextlib.chdir(tmp_path_factory.mktemp("cwd")):
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def instances(pytestconfig):
    """The folder of public instance files, which the project does not ship."""
    folder = os.environ.get("RQA_INSTANCES")
    if not folder:
        pytest.skip("RQA_INSTANCES is not set")
    return pytestconfig.invocation_params.dir / folder


@pytest.fixture(params=_native.PATHS)
def vector_path(request, monkeypatch):
    monkeypatch.setattr(_native, "path", _native.PATHS.index(request.param))
    return request.param
