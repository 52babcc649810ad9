#!/usr/bin/env bash
# Makes a base image with no image registry: Debian's Python, and the wheels that the Dockerfile
# installs. Run it as root on Debian or Ubuntu, with debootstrap and pip installed.
#
#   deploy/make-base-image.sh [TAG]      then: export COALSENSE_BASE_IMAGE=TAG
#
# DEBIAN_MIRROR names a Debian mirror; by default, the one that this machine's apt uses.
set -euo pipefail

tag=${1:-coalsense-base:local}
here=$(cd "$(dirname "$0")" && pwd)
command -v debootstrap >/dev/null || { echo "make-base-image: install debootstrap" >&2; exit 2; }
# shellcheck disable=SC2016  # apt expands this
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' \
    'Origin: Debian' 'Label: Debian' 'Identifier: Packages' | sed -n 1p)}

root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
debootstrap --variant=minbase --include=python3,python3-pip bookworm "$root" ${mirror:+"$mirror"} >/dev/null

python3 -m pip download --quiet --only-binary=:all: --python-version 3.11 \
    --dest "$root/opt/wheels" -r "$here/requirements.txt"
# Installed here and not kept, so that the final image does not hold them twice.
chroot "$root" /usr/bin/env -i PATH=/usr/bin:/bin sh -c 'rm /usr/lib/python3.11/EXTERNALLY-MANAGED \
    && python3 -m pip install --quiet --root-user-action=ignore --no-cache-dir --no-compile \
       --no-warn-script-location --no-index /opt/wheels/*.whl'
find "$root/usr/local/lib" -type d -name tests -prune -exec rm -rf {} +
rm -rf "$root"/opt/wheels "$root"/var/cache/apt/* "$root"/var/lib/apt/lists/* "$root"/var/log/* \
    "$root"/usr/share/{doc,info,locale,man} "$root"/etc/apt/sources.list

tar -C "$root" -c . | docker import \
    --change 'ENV PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin PIP_NO_INDEX=1' - "$tag" >/dev/null
echo "$tag"
