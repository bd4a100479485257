#!/bin/sh
# Takes out of the environment $1 what gaitstream never loads. The kernels are compiled afterwards, which tries the rest.
set -eu

before=$(du -sm "$1" | cut -f1)
"$1/bin/pip" uninstall --quiet --yes setuptools pip
cd "$1"/lib/python3.*/site-packages
find . -type d -name tests -prune -exec rm -r {} +
rm -rf pyarrow/include pyarrow/includes pyarrow/src pyarrow/*flight*
find . -type f \( -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.a' \) -delete
# Symbols, of the large libraries only: `strip` breaks some that the wheels' makers have patched.
strip --strip-unneeded llvmlite/binding/libllvmlite.so pyarrow/lib*.so* pyarrow/_*.so
# A wheel holds no links, so it has this library under each of its names.
for library in pyarrow/libarrow_python*.so.*.*.*; do
  ln -f "$library" "${library%.*.*}"
  ln -f "$library" "${library%.*.*.*}"
done
echo "The environment had $before MB, and has $(du -sm "$1" | cut -f1) MB."
