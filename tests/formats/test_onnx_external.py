"""Weights in a file beside the model are read and hashed. No file outside its folder is."""

import os
from hashlib import sha256

import onnx
import pytest

from barricert_formats.errors import InputError
from barricert_formats.onnx import parse_network, read_network, self_contained
from onnx_models import assert_read_alike, model, read


def dense():
    return model("y = Gemm(x, w, b)", w=(3, 2), b=(2,))


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "home" / "net.onnx"
    path.parent.mkdir()
    onnx.save(dense(), path, save_as_external_data=True, location="net.data", size_threshold=0)
    return path


def describe(path, **entries):
    proto = onnx.load(path, load_external_data=False)
    for tensor in proto.graph.initializer:
        merged = {entry.key: entry.value for entry in tensor.external_data} | entries
        del tensor.external_data[:]
        for key, value in merged.items():
            tensor.external_data.add(key=key, value=value)
    path.write_bytes(proto.SerializeToString())


def test_weights_beside_the_model_are_read(path):
    assert_read_alike(dense(), network=read_network(path))


def test_weights_in_a_subfolder_of_a_linked_folder_are_read(path, tmp_path):
    (path.parent / "data").mkdir()
    path.with_suffix(".data").rename(path.parent / "data" / "net.data")
    describe(path, location="data/net.data")
    (tmp_path / "link").symlink_to(path.parent)
    assert read_network(tmp_path / "link" / path.name).graph == read(dense()).graph


def test_digest_covers_the_weights(path):
    assert read_network(path).digest == sha256(path.read_bytes() + path.with_suffix(".data").read_bytes()).hexdigest()


def test_self_contained_copy_needs_no_other_file(path):
    data = self_contained(path)
    assert_read_alike(onnx.load_from_string(data), network=read_network(path))
    assert parse_network(data, "copy").graph == read_network(path).graph
    path.write_bytes(data)
    assert self_contained(path) == data


def test_model_without_a_folder_reads_no_file(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with pytest.raises(InputError, match="its data is in another file"):
        parse_network(path.read_bytes(), "net.onnx")


@pytest.mark.parametrize("location", ["../net.data", "a/../../net.data", "..\\net.data", "C:net.data", "{}", "link"])
def test_data_outside_the_folder_is_refused(path, tmp_path, location):
    outside = path.with_suffix(".data").rename(tmp_path / "net.data")
    (path.parent / "link").symlink_to(outside)
    describe(path, location=location.format(outside))
    for reader in (read_network, self_contained):
        with pytest.raises(InputError, match=r"tensor 'w': .* lies outside the model's folder"):
            reader(path)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"location": "absent"}, "'absent', which belongs beside the model: cannot read"),
        ({"location": "."}, "not a regular file"),
        ({"location": "a\0b"}, "described wrongly"),
        ({"offset": "20"}, "cut short"),
        ({"offset": "9" * 18}, "cut short|cannot read"),
        ({"offset": "-1"}, "described wrongly"),
        ({"length": "4"}, "described wrongly"),
        ({"basepath": ".."}, "described wrongly"),
    ],
)
def test_broken_reference_is_refused(path, entries, message):
    describe(path, **entries)
    with pytest.raises(InputError, match=message):
        read_network(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_pipe_does_not_hang_the_reader(path):
    os.mkfifo(path.parent / "pipe")
    describe(path, location="pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_network(path)
