import grimp
import pytest

from workstation.analysis.versions import source_files


def test_the_render_stamp_covers_every_module_that_a_render_imports():
    graph = grimp.build_graph("workstation", cache_dir=None)
    needed = {
        name for name in graph.find_upstream_modules("workstation.output.rendering") if not graph.find_children(name)
    }
    files = source_files("workstation.output.rendering")
    assert needed <= {file.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for file in files}


@pytest.mark.parametrize("file", ["music.py", "separate/nmf.py", "weights/lifter.npz"])
def test_methods_loaded_by_name_and_their_weights_count(file):
    assert f"workstation/{file}" in source_files("workstation.analysis.events")


def test_the_fronts_do_not_count():
    assert not [file for file in source_files("workstation.output.rendering") if "/tui/" in file or "/cli/" in file]
