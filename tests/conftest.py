def pytest_configure(config):
    """A warning that a test does not ask for is a false alarm. Only viscosity is often earned."""
    config.addinivalue_line("filterwarnings", "error::pcpt.PcptWarning")
    config.addinivalue_line("filterwarnings", "ignore:The viscosity added:pcpt.PcptWarning")
