"""Planning and solving a study's runs."""
