"""Validates OCSF events, one on each line of standard input, and prints the classes that it saw."""

import functools
import json
import sys

from jsonschema import Draft202012Validator
from ocsf_json_schema import OcsfJsonSchemaEmbedded, get_ocsf_schema


@functools.cache
def validator(version, class_uid, profiles):
    schema = OcsfJsonSchemaEmbedded(get_ocsf_schema(version=version))
    name = schema.lookup_class_name_from_uid(class_uid=class_uid)
    return Draft202012Validator(schema.get_class_schema(class_name=name, profiles=list(profiles)))


classes = set()
for line in sys.stdin:
    event = json.loads(line)
    metadata = event["metadata"]
    for error in validator(metadata["version"], event["class_uid"], tuple(metadata["profiles"])).iter_errors(event):
        sys.exit(f"invalid at {error.json_path}: {error.message}\n{line}")
    classes.add(event["class_uid"])
print(sorted(classes))
