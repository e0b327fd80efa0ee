from tests.study.fixtures import in_a_folder_of_its_own, load, solved  # noqa: F401
