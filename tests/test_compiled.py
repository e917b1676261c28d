from mcsim import compiled
from mcsim.engine.sketch import _count_into


def test_the_cache_is_tied_to_the_files_of_callees():
    """This leans on numba's internals, so it must fail if they change."""
    index = _count_into._cache._cache_file
    assert compiled._callees_digest() in index._source_stamp
    assert "_source_stamp" in type(index)._load_index.__code__.co_names
