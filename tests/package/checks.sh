# shellcheck shell=bash
# Checks in shell: a scratch folder, assertions, and a tally that ends every run.
set -euo pipefail

work=$(mktemp -d)
chmod 755 "$work"
passed=0 failed=0

# A test may redefine it.
clean_up() { :; }

finish() {
    local code=$?
    clean_up
    rm -rf "$work"
    ((code == 0)) || failed=$((failed + 1))
    echo "${0##*/}: $passed passed, $failed failed"
    exit $((failed > 0))
}
trap finish EXIT
trap 'exit 1' INT TERM

# check WHAT COMMAND...: shows the command's output only if it fails, and goes on.
# The command runs under set -e, so each line of a function is an assertion.
check() {
    local code
    set +e
    (
        set -eE
        trap 'echo "failed at line $LINENO: $BASH_COMMAND" >&2' ERR
        "${@:2}"
    ) >"$work/log" 2>&1
    code=$?
    set -e
    if ((code == 0)); then
        passed=$((passed + 1))
        echo "ok    $1"
    else
        failed=$((failed + 1))
        echo "FAIL  $1"
        tail -n 60 "$work/log" | sed 's/^/      /'
    fi
}

fails() {
    ! "$@"
}

# eventually SECONDS COMMAND...
eventually() {
    local deadline=$((SECONDS + $1))
    until "${@:2}" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || break
        sleep 1
    done
    "${@:2}"
}

# is_optimum INDEX RESULT...: each result has converged to scikit-learn's answer to that problem,
# and all have the same z to the last digit.
is_optimum() {
    jq -e -s --slurpfile expected examples/data/expected.json --argjson index "$1" \
        --argjson count $(($# - 1)) '
        $expected[0][$index].z as $want | ($want | map(fabs) | max) as $scale
        | length == $count and $count > 0 and (map(.z) | unique | length) == 1
          and all(.status == "converged" and (.z | length) == ($want | length)
                  and ([.z, $want] | transpose | all(.[0] - .[1] | fabs < 1e-5 * $scale)))' \
        "${@:2}" </dev/null
}
