#!/bin/sh
# Runs the tests under AddressSanitizer and UndefinedBehaviorSanitizer, then the callbacks under
# gctorture and, with the ALTREP inputs, under valgrind. With --quick: the compiled code's own tests,
# a lighter torture, and no valgrind. Needs Linux and gcc.
set -e
cd "$(dirname "$0")/.."
. tools/install.sh
need_compiler
need_packages testthat
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PARVI_INSTRUMENTED=true
filter="" torture=1
if [ "$1" = --quick ]; then
  filter="adaptive|altrep|anchored|callbacks|discrepancy|flow|kernels|predict|tape|target-(blocks|glm|groups|network)" torture=200
fi

echo "AddressSanitizer and UndefinedBehaviorSanitizer"
checks="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
install_variant "$work/sanitized" "CFLAGS = -g -O1 $checks" "LDFLAGS += $checks"
# R itself frees nothing at exit, so leaks are left to valgrind. The C++ library must be there from
# the start for the sanitizer to follow other packages' exceptions.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 R_LIBS="$work/sanitized:$R_LIBS" Rscript tools/run-tests.R "$filter"

echo "gctorture"
install_variant "$work/plain"
export R_LIBS="$work/plain:$R_LIBS"
PARVI_TORTURE=$torture R_ENABLE_JIT=0 Rscript tools/run-tests.R callbacks
[ "$1" != --quick ] || exit 0

echo "valgrind"
need_command valgrind
for tests in callbacks altrep; do
  R -d "valgrind -q --error-exitcode=1 --leak-check=full --show-leak-kinds=definite --errors-for-leak-kinds=definite" \
    --no-echo --no-save -f tools/run-tests.R --args "$tests"
done
echo "All clean."
