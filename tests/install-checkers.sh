#!/bin/sh
# Installs the programs that check deploy/ and /metrics, where they are missing.
# Those that need no place in the system go to build/checkers.
set -eu
cd "$(dirname "$0")/.."
folder="$PWD/build/checkers"
PATH="$folder/bin:$PATH"
as_root=""
[ "$(id -u)" = 0 ] || as_root=sudo
lacks() { ! command -v "$1" >/dev/null; }

if lacks docker-compose; then
    if lacks micromamba; then
        echo "Install micromamba or docker-compose, and run again." >&2
        exit 1
    fi
    micromamba create --quiet --yes --prefix "$folder/compose" --channel conda-forge docker-compose
    mkdir -p "$folder/bin"
    ln -sf ../compose/bin/docker-compose "$folder/bin/"
fi
if lacks systemd-analyze || lacks promtool; then
    $as_root apt-get update -qq
fi
if lacks systemd-analyze; then
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends systemd
fi
if lacks promtool; then
    # Only unpacked, as installing would start a server. Debian 12 has it in `prometheus`.
    mkdir -p "$folder/bin" "$folder/prometheus"
    cd "$folder/prometheus"
    apt-get download -qq promtool 2>/dev/null || apt-get download -qq prometheus
    dpkg-deb --extract ./*.deb .
    rm ./*.deb
    ln -sf ../prometheus/usr/bin/promtool "$folder/bin/"
fi
