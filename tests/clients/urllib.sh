# shellcheck shell=bash
work() { /usr/bin/python3 "$R/clients/with_urllib.py"; }
