"""Heavy imports are local here, because xdist loads this file once before it starts any worker."""

import contextlib
import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_generate_tests(metafunc):
    from qutip_rqa import _native

    if "instruction_set" in metafunc.fixturenames:
        metafunc.parametrize("instruction_set", _native.INSTRUCTION_SETS, indirect=True)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests already run in parallel."""
    import threadpoolctl

    threadpoolctl.threadpool_limits(1)


@pytest.fixture(autouse=True, scope="session")
def outside_the_checkout(tmp_path_factory):
    """There, a subprocess would import the uncompiled source instead of the installed package."""
    with contextlib.chdir(tmp_path_factory.mktemp("cwd")):
        yield


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def restore_registries():
    """Examples register operators, integrators and formats, which later tests must not see."""
    from qutip_rqa._operators import KINDS
    from qutip_rqa.dynamics.integrators import INTEGRATORS
    from qutip_rqa.problems.formats.table import FORMATS

    kinds, integrators, formats = KINDS.copy(), INTEGRATORS.copy(), FORMATS.copy()
    yield
    KINDS[:], INTEGRATORS[:] = kinds, integrators
    for name in FORMATS.keys() - formats:
        del FORMATS[name]


@pytest.fixture
def instances(pytestconfig):
    """The folder of public instance files, which the project does not ship."""
    folder = os.environ.get("RQA_INSTANCES")
    if not folder:
        pytest.skip("RQA_INSTANCES is not set")
    return pytestconfig.invocation_params.dir / folder


@pytest.fixture
def instruction_set(request, monkeypatch):
    from qutip_rqa import _native

    monkeypatch.setattr(_native, "isa", _native.INSTRUCTION_SETS.index(request.param))
    return request.param


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
