"""The messages that the reader declares are those of the onnx package."""

import onnx
import pytest

from barricert_formats.onnx.schema import ATTRIBUTE_TYPES, MESSAGES, messages
from onnx_forms import FORMS, form

NESTED = {"Tensor": onnx.TypeProto, "Dimension": onnx.TensorShapeProto}


@pytest.mark.parametrize("name", MESSAGES)
def test_each_field_has_the_number_and_type_that_onnx_gives_it(name):
    theirs = getattr(NESTED.get(name, onnx), name).DESCRIPTOR
    for field in getattr(messages(), name).DESCRIPTOR.fields:
        twin = theirs.fields_by_name[field.name]
        stand_in = {twin.TYPE_MESSAGE: twin.TYPE_BYTES, twin.TYPE_ENUM: twin.TYPE_INT32}.get(twin.type)
        assert field.number == twin.number and field.type in (twin.type, stand_in)
        assert field.has_presence == twin.has_presence  # which only a list lacks
        assert field.message_type is None or field.message_type.name == twin.message_type.name


def test_attribute_types_have_the_numbers_that_onnx_gives_them():
    for name in ATTRIBUTE_TYPES:
        assert getattr(messages().AttributeProto, name) == getattr(onnx.AttributeProto, name)


def test_a_model_is_written_back_with_the_bytes_that_onnx_writes():
    for name in FORMS:
        model = form(name)
        model.doc_string = model.graph.doc_string = model.graph.node[0].doc_string = "kept"
        model.metadata_props.add(key="kept", value="too")
        data = model.SerializeToString()
        assert messages().ModelProto.FromString(data).SerializeToString(deterministic=True) == data
