import hashlib

import yaml

from workstation.weights import FOLDER


def test_the_manifest_lists_every_file_with_its_hash_and_licence():
    manifest = yaml.safe_load((FOLDER / "manifest.yaml").read_text("utf-8"))
    hashes = {file.stem: hashlib.sha256(file.read_bytes()).hexdigest() for file in FOLDER.glob("*.npz")}
    assert {name: entry["sha256"] for name, entry in manifest.items()} == hashes
    assert any(entry["licence"] != "MIT" for entry in manifest.values()) == (FOLDER / "NOTICE.md").exists()
    assert sum(file.stat().st_size for file in FOLDER.glob("*.npz")) < 25e6
