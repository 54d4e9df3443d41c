# shellcheck shell=bash
before() { go build -o "$R/go-client" "$R/clients/main.go"; }
work() { "$R/go-client"; }
