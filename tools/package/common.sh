# shellcheck shell=bash
# What the packaging scripts and their tests share. Source it from the repository's root.
shopt -s nullglob
build=${QUDRC_BUILD:-build}

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

this_release() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

project_version() {
    sed -n 's/^#define QUDRC_VERSION "\(.*\)"/\1/p' proto/qudrc.h
}

# Writes what a build needs to standard output, as a tar archive.
pack_source() {
    tar -c --exclude=__pycache__ --exclude='*.key' \
        Makefile LICENSE ./*.md daemon debian docs examples proto systemd tools
}

# debian_tree NAME RELEASE [MMDEBSTRAP-OPTION]...
# Prints the path of a tar archive of a Debian system, made once for each set of options, from the
# mirror and the proxy that this machine's apt uses.
debian_tree() {
    local archive mirror proxy=
    archive=$build/trees/$1-$2-$(printf '%s\n' "$@" | sha256sum | cut -c 1-8).tar
    if [ ! -f "$archive" ]; then
        echo "Making $archive" >&2
        tools/install-deps tree >&2 || return
        mkdir -p "$build/trees"
        # shellcheck disable=SC2016 # apt expands it
        mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Component: main' |
            grep '/debian/$' | sed -n 1p)
        eval "$(apt-config shell proxy Acquire::http::Proxy)"
        as_root mmdebstrap --format=tar --dpkgopt=force-unsafe-io \
            ${proxy:+"--aptopt=Acquire::http::Proxy \"$proxy\""} \
            "${@:3}" "$2" - ${mirror:+"$mirror"} >"$archive.part" 2>"$archive.log" ||
            { tail -n 20 "$archive.log" >&2 && die "mmdebstrap failed: see $archive.log"; }
        mv "$archive.part" "$archive"
    fi
    echo "$archive"
}
