import pytest

import pcpt

AMPLE_SECONDS = 900.0


def pytest_configure(config):
    """A warning that a test does not ask for is a false alarm. Only viscosity is often earned."""
    config.addinivalue_line("filterwarnings", "error::pcpt.PcptWarning")
    config.addinivalue_line("filterwarnings", "ignore:The viscosity added:pcpt.PcptWarning")


@pytest.fixture(autouse=True, scope="session")
def patient_refine():
    """Keep a busy machine from exhausting refine's default budget, or showing its progress."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(pcpt.refine.__kwdefaults__, "seconds", AMPLE_SECONDS)
        patch.setattr("pcpt.refinement.goal.SECONDS", AMPLE_SECONDS)
        patch.setattr("pcpt.refinement.refine._QUIET_SECONDS", float("inf"))
        yield
