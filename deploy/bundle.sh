#!/bin/bash
# Makes a folder that installs patctl with no internet. Run it on any machine that has some.
#
#   deploy/bundle.sh [FOLDER [ARCHITECTURE [PYTHON_VERSION ...]]]
#
# By default: dist/patctl-bundle, for aarch64, with Python 3.11 (Debian 12) and 3.13 (Debian 13).
# It fails if any dependency has no wheel for that target.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
folder=${1:-dist/patctl-bundle}
architecture=${2:-aarch64}
versions=("${@:3}")
[ ${#versions[@]} -gt 0 ] || versions=(3.11 3.13)
python=${PYTHON:-python3}

if [ -e "$folder" ]; then
    echo "bundle.sh: $folder exists already. Remove it, or name another folder." >&2
    exit 2
fi
mkdir -p "$folder/wheels"
trap 'rm -rf "$folder"' EXIT

platforms=()
for tag in manylinux2014 manylinux_2_{17..36}; do
    platforms+=(--platform "${tag}_$architecture")
done
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$folder/wheels" "$here/.."
for version in "${versions[@]}"; do
    "$python" -m pip download --quiet --dest "$folder/wheels" --only-binary=:all: \
        --python-version "$version" "${platforms[@]}" "$folder"/wheels/patctl-*.whl pip
done
cp -r "$here"/{install.sh,patctl.service,sysusers.conf,journald.conf,environment,broker} "$folder"
trap - EXIT
echo "Copy $folder to the gateway, and there run: sudo bash ${folder##*/}/install.sh"
