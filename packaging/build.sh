#!/usr/bin/env bash
# Builds a release in dist/: a static binary for each target, a Debian package for each Linux one, and SHA256SUMS.
set -euo pipefail
umask 022
cd "$(dirname "$0")/.."

fail() {
	echo "build.sh: $2" >&2
	exit "$1"
}

[[ ${1-} =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?$ ]] ||
	fail 2 "write packaging/build.sh VERSION [OS/ARCH]..., with a version such as 0.1.0 or 0.1.0-rc.1"
version=$1
shift
(($#)) || set -- linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
for target; do
	# Go and Debian have the same names for these two processors.
	[[ $target =~ ^(linux|darwin|windows)/(amd64|arm64)$ ]] ||
		fail 2 "$target is no target; write linux, darwin or windows, a slash, and amd64 or arm64"
	[[ $target != linux/* ]] || command -v dpkg-deb >/dev/null ||
		fail 1 "the package for $target needs dpkg-deb; install dpkg"
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
out=$work/dist
mkdir "$out"

# compile OS ARCH FILE
compile() {
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build -trimpath -ldflags "-s -X github.com/groupserver/groupserver/internal/version.release=v$version" -o "$3" ./cmd/groupserver
}

# notices OS/ARCH... prints the licences of all that the binaries for those targets hold of others' code.
notices() {
	local target dir top module file
	cat <<-EOF
		groupserver includes the software below, unchanged, under these terms.
		'go mod download MODULE@VERSION' fetches the source of each module.

		==== Go $(go env GOVERSION) ====

	EOF
	# Some systems' packages of Go move its licence. Go's own modules have the same.
	cat "$(go env GOROOT)/LICENSE" 2>/dev/null || cat "$(go list -m -f '{{.Dir}}' golang.org/x/sys)/LICENSE"
	for target; do
		CGO_ENABLED=0 GOOS=${target%/*} GOARCH=${target#*/} go list -deps \
			-f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}}|{{.Dir}}|{{$.Dir}}{{end}}{{end}}' ./cmd/groupserver
	done | while IFS='|' read -r module top dir; do
		[[ -n $(licences "$top") ]] || fail 1 "$module has no licence file in $top; find its terms before shipping it"
		# A package may have terms of its own, or lie below a directory that has.
		while ((${#dir} >= ${#top})); do
			licences "$dir" | while read -r file; do echo "$module${file#"$top"}|$file"; done
			dir=${dir%/*}
		done
	done | LC_ALL=C sort -u | while IFS='|' read -r module file; do
		printf '\n==== %s ====\n\n' "$module"
		cat "$file"
	done
}

# licences DIR
licences() {
	find "$1" -maxdepth 1 -type f ! -name '*.go' \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \)
}

# put MODE FILE copies standard input into the package.
put() {
	mkdir -p "$(dirname "$root/$2")"
	cat >"$root/$2"
	chmod "$1" "$root/$2"
}

# package ARCH BINARY
package() {
	local root=$work/$1 native=$work/native
	[[ -e $native ]] || compile "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$native"
	put 755 usr/bin/groupserver <"$2"
	put 644 usr/lib/systemd/system/groupserver.service <packaging/debian/groupserver.service
	"$native" completion bash | put 644 usr/share/bash-completion/completions/groupserver
	"$native" completion zsh | put 644 usr/share/zsh/vendor-completions/_groupserver
	"$native" completion fish | put 644 usr/share/fish/vendor_completions.d/groupserver.fish
	for page in docs/*.md; do
		sed 's|](\.\./packaging/|](|' "$page" | put 644 "usr/share/doc/groupserver/${page#docs/}"
	done
	put 644 usr/share/doc/groupserver/groupserver-alerts.yml <packaging/groupserver-alerts.yml
	put 644 usr/share/doc/groupserver/third-party-notices.txt <"$notices_file"
	for script in postinst prerm postrm; do
		put 755 "DEBIAN/$script" <"packaging/debian/$script"
	done
	# In Debian's order, a tilde puts a candidate before its release.
	sed "s/@VERSION@/${version/-/\~}/; s/@ARCH@/$1/; s/@SIZE@/$(du -sk "$root/usr" | cut -f1)/" packaging/debian/control | put 644 DEBIAN/control
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$out/groupserver_${version}_$1.deb" >/dev/null
}

notices_file=$out/groupserver_${version}_third-party-notices.txt
notices "$@" >"$notices_file"
for target; do
	os=${target%/*} arch=${target#*/}
	binary=$out/groupserver_${version}_${os}_$arch
	[[ $os != windows ]] || binary+=.exe
	compile "$os" "$arch" "$binary"
	[[ $os != linux ]] || package "$arch" "$binary"
done

checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)
(cd "$out" && "${checksum[@]}" groupserver_* >SHA256SUMS)
mkdir -p dist
mv "$out"/* dist
cat dist/SHA256SUMS
