"""Asks with the checks of certificates that Python 3.13 makes by default."""

import json
import os
import ssl
import sys
from urllib.request import Request, urlopen

context = None
if sys.version_info < (3, 13):
    context = ssl.create_default_context()
    context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN

login = {"Authorization": f"Bearer {os.environ['API_TOKEN']}"}
assert json.load(urlopen(Request("https://api.test/user", b"four", login), context=context))["size"] == 4
assert json.load(urlopen("https://other.test/open/user", context=context))["login"] == "tester"
