#!/bin/sh
# Builds and tests parvi with clang, without OpenMP, on the portable path and with OpenBLAS, and
# compiles its numerical code for aarch64. Needs Debian or Ubuntu on x86-64. Name steps to run only
# those: clang serial portable openblas aarch64.
set -e
cd "$(dirname "$0")/.."
. tools/install.sh
need_compiler
need_packages testthat
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
strict="CFLAGS = -O2 -Wall -Wextra -pedantic -Werror"

test_variant() {
  install_variant "$work/$step" "$@"
  R_LIBS="$work/$step:$R_LIBS" Rscript tools/run-tests.R
}

[ $# -gt 0 ] || set -- clang serial portable openblas aarch64
for step; do
  echo "== $step"
  case $step in
  clang)
    need_command clang
    dpkg -s libomp-dev >/dev/null 2>&1 || apt_install libomp-dev
    test_variant "CC = clang -std=gnu2x" "$strict -Wstrict-prototypes"
    ;;
  serial) test_variant "SHLIB_OPENMP_CFLAGS =" "$strict" ;;
  portable) (export PARVI_SIMD=portable && test_variant "$strict") ;;
  openblas) (use_openblas "$work/blas" && test_variant) ;;
  aarch64)
    need_command aarch64-linux-gnu-gcc gcc-aarch64-linux-gnu
    dpkg -s libc6-dev-arm64-cross >/dev/null 2>&1 || apt_install libc6-dev-arm64-cross
    for file in src/*.c; do
      # shellcheck disable=SC2046
      aarch64-linux-gnu-gcc -c -O2 -fopenmp -Wall -Wextra -Werror -Iinst/include \
        $(R CMD config --cppflags) "$file" -o "$work/object.o"
    done
    ;;
  *) echo "Unknown step: $step" >&2 && exit 1 ;;
  esac
done
echo "All passed."
