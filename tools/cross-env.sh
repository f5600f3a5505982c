# shellcheck shell=bash
# Sourced by the other scripts: where the cross toolchain is kept, and how its parts are fetched.
# Nothing is installed system-wide. Delete the directory to start afresh.

CROSS_DIR=${TRACEBOT_CROSS_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/tracebot/cross}
mkdir -p "$CROSS_DIR"
CROSS_DIR=$(cd "$CROSS_DIR" && pwd)
TARGET=aarch64-unknown-linux-gnu
GLIBC=2.27

# Runs an apt command on private package lists that include arm64.
private_apt() {
    "$1" -o "Dir::State::Lists=$CROSS_DIR/apt/lists" -o "Dir::Cache=$CROSS_DIR/apt/cache" \
        -o "APT::Architectures::=$(dpkg --print-architecture)" -o APT::Architectures::=arm64 \
        -o "APT::Sandbox::User=$(id -un)" "${@:2}"
}

update_package_lists() {
    mkdir -p "$CROSS_DIR/apt/lists/partial" "$CROSS_DIR/apt/cache/archives/partial"
    private_apt apt-get -qq update
}

# unpack_packages DIR PACKAGE...: DIR appears only once it is whole.
unpack_packages() {
    local work=$1.partial
    rm -rf "$work"
    mkdir -p "$work/debs"
    (cd "$work/debs" && private_apt apt-get -qq download "${@:2}")
    find "$work/debs" -name '*.deb' -print0 | xargs -0 -P 2 -I DEB dpkg-deb -x DEB "$work"
    rm -r "$work/debs"
    mv "$work" "$1"
}

# Zig links against any glibc version.
use_zig() {
    if [ ! -e "$CROSS_DIR/zig/ready" ]; then
        python3 -m venv --clear "$CROSS_DIR/zig"
        "$CROSS_DIR/zig/bin/pip" install -q --disable-pip-version-check --no-compile \
            cargo-zigbuild==0.24.1 ziglang==0.17.1
        touch "$CROSS_DIR/zig/ready"
    fi
    export PATH=$CROSS_DIR/zig/bin:$PATH
    export ZIG_GLOBAL_CACHE_DIR=$CROSS_DIR/zig-cache CARGO_ZIGBUILD_CACHE_DIR=$CROSS_DIR/zig-cache
}

# The first dependency of package $1 whose name matches $2.
dependency_of() {
    private_apt apt-cache depends "$1" | awk -v name="$2" '/Depends:/ && $2 ~ name && !seen++ { print $2 }'
}

# Debian's rustc with its own aarch64 standard library, which must be of the same version.
use_debian_rust() {
    local root=$CROSS_DIR/rust library llvm
    if [ ! -d "$root" ]; then
        update_package_lists
        library=$(dependency_of libstd-rust-web-dev '^libstd-rust-web-[0-9]')
        llvm=$(dependency_of "$library" '^libllvm')
        unpack_packages "$root" rustc-web "$library" "$library:arm64" libstd-rust-web-dev \
            libstd-rust-web-dev:arm64 "$llvm" libz3-4
    fi
    if [ ! -x "$root/rustc" ]; then
        cat > "$root/rustc" <<'WRAPPER'
#!/bin/sh
usr=$(dirname "$0")/usr
LD_LIBRARY_PATH=$usr/lib/$(uname -m)-linux-gnu exec "$usr/bin/rustc" --sysroot "$usr" "$@"
WRAPPER
        chmod +x "$root/rustc"
    fi
    export RUSTC=$root/rustc
}

# Prefers the user's own toolchain.
use_aarch64_rust() {
    if [ -d "$(rustc --print sysroot)/lib/rustlib/$TARGET" ]; then
        return
    elif [ ! -d "$CROSS_DIR/rust" ] && RUSTUP_MAX_RETRIES=0 timeout 120 rustup target add "$TARGET" 2> /dev/null; then
        return
    elif ! command -v apt-get > /dev/null; then
        echo "error: no Rust for $TARGET. Install rustup, then run: rustup target add $TARGET" >&2
        exit 1
    fi
    echo "rustup has no $TARGET here; using Debian's Rust" >&2
    use_debian_rust
}

# Sets QEMU to the command that runs an aarch64 program.
use_qemu() {
    local root=$CROSS_DIR/qemu
    if [ ! -d "$root" ]; then
        update_package_lists
        unpack_packages "$root" qemu-user-static libc6-arm64-cross libgcc-s1-arm64-cross
        find "$root/usr/bin" -name 'qemu-*' ! -name 'qemu-aarch64*' -delete
    fi
    # shellcheck disable=SC2034
    QEMU=("$root/usr/bin/qemu-aarch64-static" -cpu cortex-a57 -L "$root/usr/aarch64-linux-gnu")
}

# Fails if the program needs a glibc newer than the Nano's.
check_glibc() {
    local newest
    newest=$(readelf -V "$1" | grep -o 'GLIBC_[0-9.]*' | cut -d _ -f 2 | sort -V | tail -n 1)
    if [ "$(printf '%s\n' "$newest" "$GLIBC" | sort -V | tail -n 1)" != "$GLIBC" ]; then
        echo "error: $1 needs glibc $newest, and the Jetson Nano has $GLIBC" >&2
        return 1
    fi
    echo "the newest symbol needed is GLIBC_$newest"
}
