#!/bin/bash
# Fills the workspace with what loads.sh works on: 2,000 files to search and 16 to compile.
set -e
mkdir -p tree/d{0..49} c
for file in tree/d{0..49}/f{0..39}.txt; do
    printf 'line %d of a source file\n' {1..40} >"$file"
done
echo needle >>tree/d7/f7.txt
for n in {0..15}; do
    {
        printf '#include <%s.h>\n' stdio stdlib string unistd fcntl pthread signal sys/socket
        for function in {0..7}; do
            echo "int f$function(char *text) { int sum = $n; while (*text) sum += printf(\"%d\", *text++ * $function); return sum; }"
        done
    } >"c/s$n.c"
done
# shellcheck disable=SC2016
printf 'all: $(patsubst %%.c,%%.o,$(wildcard *.c))\nCC = gcc\nCFLAGS = -O1\n' >c/Makefile
