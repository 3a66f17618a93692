#!/bin/sh
# Wraps a binary in a Debian package.
set -eu
if [ $# != 4 ]; then
	echo "usage: $0 BINARY ARCHITECTURE VERSION PACKAGE" >&2
	exit 2
fi
if ! command -v dpkg-deb >/dev/null; then
	echo "$0: dpkg-deb is not installed; it is in the package dpkg on most systems" >&2
	exit 1
fi
binary=$1 arch=$2 version=$3 package=$4
here=$(dirname "$0")
maintainer=${MAINTAINER:-The mcserver maintainers}
umask 022
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/root

# put MODE FOLDER FILE...
put() {
	mode=$1 folder=$root/$2
	shift 2
	mkdir -p "$folder"
	install -m "$mode" "$@" "$folder"
}
mkdir -p "$root/usr/bin"
install -m 755 "$binary" "$root/usr/bin/mcserver"
put 644 lib/systemd/system "$here/mcserver.service"
put 640 etc/mcserver "$here/site.yaml"
put 640 etc/mcserver "$here/environment"
doc=usr/share/doc/mcserver
put 644 $doc "$here/../README.md"
put 644 $doc/docs "$here"/../docs/*
# The examples, the SIPp scenarios and the samples, without the data that running them may have left.
(cd "$here/.." && find examples testdata/sipp testdata/examples testdata/transcripts -name data -prune -o -type f ! -name '.*' -print) | while read -r file; do
	mode=644
	[ ! -x "$here/../$file" ] || mode=755
	put $mode "$doc/${file%/*}" "$here/../$file"
done
# A link to the source code, which the package does not hold, becomes plain text.
find "$root/$doc" -name '*.md' | while read -r page; do
	grep -o '](\.*[^):#]*[)#]' "$page" | sed 's/^](//; s/.$//' | sort -u | while read -r target; do
		[ -e "${page%/*}/$target" ] || sed -i "s|\[\([^][]*\)\]($target\(#[^)]*\)\{0,1\})|\1|g" "$page"
	done
done
# Debian has one copy of the Apache licence, which packages point to.
"$here/licences.sh" >"$stage/licences"
awk '
	/^======== / { skipping = 0 }
	/TERMS AND CONDITIONS FOR USE, REPRODUCTION, AND DISTRIBUTION/ {
		print "   The terms are in /usr/share/common-licenses/Apache-2.0."
		skipping = 1
	}
	/APPENDIX: How to apply the Apache License/ { next }
	!skipping { print }
	/END OF TERMS AND CONDITIONS/ { skipping = 0 }
' "$stage/licences" >"$root/$doc/copyright"

# Debian names the changelog after whether the version has a revision.
changelog=changelog.gz
case $version in *-*) changelog=changelog.Debian.gz ;; esac
printf 'mcserver (%s) unstable; urgency=medium\n\n  * Built from the source of this version; its history lists the changes.\n\n -- %s  %s\n' \
	"$version" "$maintainer" "$(date -uR -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")" |
	gzip -9n >"$root/$doc/$changelog"
put 644 usr/share/man/man1 "$here/mcserver.1"
gzip -9n "$root/usr/share/man/man1/mcserver.1"
install -D -m 644 "$here/debian/lintian-overrides" "$root/usr/share/lintian/overrides/mcserver"
size=$(du -sk "$root" | cut -f1)

put 755 DEBIAN "$here/debian/postinst" "$here/debian/prerm" "$here/debian/postrm"
put 644 DEBIAN "$here/debian/conffiles"
printf 'Maintainer: %s\nVersion: %s\nArchitecture: %s\nInstalled-Size: %s\n' "$maintainer" "$version" "$arch" "$size" |
	cat "$here/debian/control" - >"$root/DEBIAN/control"
(cd "$root" && find lib usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum) >"$root/DEBIAN/md5sums"
dpkg-deb --root-owner-group -Zgzip --build "$root" "$package" >/dev/null
