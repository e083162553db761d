import pytest

from tests.formats.reading import Reading
from tests.helpers import written


@pytest.fixture
def reading(tmp_path):
    def read(kind, text, name="file.txt", **options):
        return Reading(written(tmp_path, name, text), kind, **options)

    return read
