"""The method of manufactured solutions. It shares no numerics with the scheme that it tests."""
