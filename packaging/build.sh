#!/bin/sh
# Builds the release into dist/: a static Linux binary and a Debian package for
# each architecture, the licences of what they hold, and checksums.
# It needs Go and dpkg-deb.
#
#   VERSION=1.2.0 ARCHES=amd64 DIST=/somewhere packaging/build.sh
set -eu
cd "$(dirname "$0")/.."

# A tag such as v1.2.0 is the version. Any other commit gets one that sorts before every release.
describe() {
	git describe --tags --exact-match --match 'v[0-9]*' 2>/dev/null ||
		TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M --format='0.0.0~%cd.%h' 2>/dev/null ||
		echo 0.0.0~unknown
}
version=${VERSION:-$(describe)}
version=${version#v}
dist=${DIST:-dist}
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

mkdir -p "$dist"
packaging/licences.sh >"$dist/LICENCES"
built=LICENCES
for arch in ${ARCHES:-amd64 arm64}; do
	binary=mcserver_${version}_linux_$arch
	package=mcserver_${version}_$arch.deb
	CGO_ENABLED=0 GOOS=linux GOARCH=$arch go build -trimpath -ldflags "-s -w -X mcserver/internal/version.release=$version" -o "$dist/$binary" ./cmd/mcserver
	packaging/deb.sh "$dist/$binary" "$arch" "$version" "$dist/$package"
	built="$built $binary $package"
done
cd "$dist"
# shellcheck disable=SC2086 # a list of names, none with a space
sha256sum $built | tee SHA256SUMS
