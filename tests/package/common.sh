# shellcheck shell=bash
# What the tests of packaging share.
. tests/package/checks.sh
. tools/package/common.sh
tools/install-deps build test package-test
unset MAKEFLAGS

# Arguments of `qudrc init` for the first problem in examples/data/expected.json.
# shellcheck disable=SC2034
logistic=(--data examples/data/breast_cancer.csv --set cost.type=logistic
    --set cost.target=diagnosis --set cost.positive=malignant --set cost.l2=1)

# The release of Debian that the next two are for. A test may change it.
release=$(this_release)

# Builds the package for this machine's processor, and prints its path.
native_deb() {
    tools/package/deb '' "$release" >"$work/deb.log" 2>&1 || { tail -n 30 "$work/deb.log" >&2 && return 1; }
    sed -n '$s/^[^:]*: //p' "$work/deb.log"
}

# tree_for DEB NAME PACKAGES: a tree with those packages and all that DEB needs, but no apt source.
tree_for() {
    debian_tree "$2" "$release" --variant=apt --include="$3" \
        --customize-hook="chroot \"\$1\" apt-get satisfy -y --no-install-recommends \
            'libblas3, liblapack3, $(dpkg-deb -f "$1" Depends | sed 's/ ([^)]*)//g')'" \
        --customize-hook="rm -f \"\$1\"/etc/apt/sources.list \"\$1\"/etc/apt/sources.list.d/*"
}
