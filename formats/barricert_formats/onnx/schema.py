"""ONNX's messages, declared to protobuf here because the onnx package takes over a second to import.

A field is its number, its type and its name, as in onnx.proto. `*` marks a list, `+` a packed list and `|` one of
several alternatives. A message that is never looked into stands as bytes.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

MESSAGES = {
    "ModelProto": "1 int64 ir_version, 2 string producer_name, 3 string producer_version, 4 string domain, "
    "5 int64 model_version, 6 string doc_string, 7 GraphProto graph, 8 *OperatorSetIdProto opset_import, "
    "14 *bytes metadata_props, 20 *bytes training_info, 25 *FunctionProto functions",
    "OperatorSetIdProto": "1 string domain, 2 int64 version",
    "FunctionProto": "1 string name, 10 string domain",
    "GraphProto": "1 *NodeProto node, 2 string name, 5 *TensorProto initializer, 10 string doc_string, "
    "11 *ValueInfoProto input, 12 *ValueInfoProto output, 13 *bytes value_info, 15 *bytes sparse_initializer",
    "NodeProto": "1 *string input, 2 *string output, 3 string name, 4 string op_type, 5 *AttributeProto attribute, "
    "6 string doc_string, 7 string domain, 8 string overload",
    "AttributeProto": "1 string name, 2 float f, 3 int64 i, 4 bytes s, 5 TensorProto t, 7 *float floats, "
    "8 *int64 ints, 13 string doc_string, 20 int32 type, 21 string ref_attr_name",
    "TensorProto": "1 *int64 dims, 2 int32 data_type, 3 bytes segment, 4 +float float_data, 5 +int32 int32_data, "
    "6 *bytes string_data, 7 +int64 int64_data, 8 string name, 9 bytes raw_data, 10 +double double_data, "
    "11 +uint64 uint64_data, 12 string doc_string, 13 *StringStringEntryProto external_data, 14 int32 data_location",
    "StringStringEntryProto": "1 string key, 2 string value",
    "ValueInfoProto": "1 string name, 2 TypeProto type",
    "TypeProto": "1 Tensor tensor_type",
    "Tensor": "1 int32 elem_type, 2 TensorShapeProto shape",
    "TensorShapeProto": "1 *Dimension dim",
    "Dimension": "1 |int64 dim_value, 2 |string dim_param",
}
ATTRIBUTE_TYPES = {"FLOAT": 1, "INT": 2, "STRING": 3, "TENSOR": 4, "FLOATS": 6, "INTS": 7}


@cache
def messages() -> Any:
    """The classes, by their names."""
    from google.protobuf import descriptor_pb2, message_factory

    file = descriptor_pb2.FileDescriptorProto(name="barricert.proto")
    for name, fields in MESSAGES.items():
        message = file.message_type.add(name=name, oneof_decl=[{"name": "value"}] * ("|" in fields))
        for number, marked, label in map(str.split, fields.split(", ")):
            kind = marked.lstrip("*+|")
            message.field.add(
                name=label,
                number=int(number),
                label="LABEL_REPEATED" if marked[0] in "*+" else "LABEL_OPTIONAL",
                type="TYPE_MESSAGE" if kind in MESSAGES else f"TYPE_{kind.upper()}",
                type_name=f".{kind}" if kind in MESSAGES else None,
                options={"packed": True} if marked[0] == "+" else None,
                oneof_index=0 if marked[0] == "|" else None,
            )
        if name == "AttributeProto":
            message.enum_type.add(name="Type", value=[{"name": n, "number": v} for n, v in ATTRIBUTE_TYPES.items()])
    return SimpleNamespace(**message_factory.GetMessages([file]))
