#!/bin/sh
# Serves one connection from the test: it greets, then runs one line with the socket as its input and output.
echo hello
IFS= read -r line
eval "$line"
